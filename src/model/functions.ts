/** The name in the first line of a function library, as in `#!lua name=mylib`. */
export function libraryName(code: string): string | undefined {
  return /^#!\S+[^\n]*?\sname=["']?(\w+)/.exec(code)?.[1];
}
