// The package's exports hide its own declarations.
declare module "binary-parser" {
  export class Parser {
    uint16le(name: string): this;
    buffer(name: string, options: { length: number }): this;
    parse<T>(bytes: Uint8Array): T;
  }
}
