/** The name in the first line of a function library, as in `#!lua name=mylib`, if a server would take that line. */
export function libraryName(code: string): string | undefined {
  const [, ...forms] = /^#!\w+[ \t]+(?:name=(\w+)|name=(["'])(\w+)\2|(["'])name=(\w+)\4)[ \t\r]*\n/i.exec(code) ?? [];
  return forms[0] ?? forms[2] ?? forms[4];
}
