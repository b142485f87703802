// Compiles `wasm/` twice: to WebAssembly with SIMD, and without it to JavaScript, for where WebAssembly cannot run.
import { transform } from "esbuild";

async function compile(asc, flags) {
  let binary;
  const common = ["wasm/kernel.ts", "-O3", "--runtime", "stub", "--importMemory", "--noExportMemory", "-o", "out.wasm"];
  const writeFile = (_, bytes) => {
    binary = bytes;
  };
  const { error } = await asc.main([...common, "--initialMemory", "1", ...flags], {
    stderr: process.stderr,
    writeFile,
  });
  if (error) throw error;
  return binary;
}

/** The text of the module `#kernel`. */
export async function kernelModule() {
  const { default: asc } = await import("assemblyscript/asc");
  const { default: binaryen } = await import("assemblyscript/binaryen");
  const wasm = Buffer.from(await compile(asc, ["--enable", "simd"])).toString("base64");
  const plain = binaryen.readBinary(await compile(asc, ["--disable", "bulk-memory,nontrapping-f2i,sign-extension"]));
  // The translation ends by starting itself, which is left to the caller here.
  const [functions] = plain.emitAsmjs().split("var retasmFunc");
  const source = `${functions.replace(/^import .*$/gm, "")} export { asmFunc as translated };`;
  return `${(await transform(source, { minify: true })).code}export const WASM = "${wasm}";\n`;
}
