/** The kernel: the hot loops that are compiled from `wasm/`, and their memory. Each thread has its own kernel. */
import { type Kernel, translated, WASM } from "#kernel";
import { MEMORY_SIZE, OVERSHOOT, RESULT, ROOM_COUNT, ROOM_SIZE, ROOMS } from "./layout.js";

function start(): [ArrayBuffer, Kernel] {
  try {
    const { Instance, Memory, Module } = Reflect.get(Object(globalThis), "WebAssembly");
    const memory = new Memory({ initial: MEMORY_SIZE >> 16, maximum: MEMORY_SIZE >> 16 });
    return [memory.buffer, new Instance(new Module(Buffer.from(WASM, "base64")), { env: { memory } }).exports];
  } catch {
    // WebAssembly may be missing (--jitless, a small address space, a content policy). Its JavaScript form then runs.
    const buffer = new ArrayBuffer(MEMORY_SIZE);
    return [buffer, translated({ env: { memory: { buffer } } })];
  }
}

const [buffer, calls] = start();
export const kernel = { ...calls };
export const memory = Buffer.from(buffer);
export const memoryView = new DataView(buffer);

/** The end of the kernel's last output, which it left in `RESULT`. */
export const outputEnd = (): number => memoryView.getInt32(RESULT, true);

/** Where a view starts in the kernel's memory; -1 if it lies elsewhere. */
export function addressOf(view: DataView): number {
  return view.buffer === buffer ? view.byteOffset : -1;
}

const owners: (WeakRef<object> | undefined)[] = Array.from({ length: ROOM_COUNT });

/** Lends a free room of the kernel's memory until `owner` is collected. No view of the room may outlive `owner`. */
export function roomFor(owner: object): Buffer | undefined {
  const free = owners.findIndex((each) => each?.deref() === undefined);
  if (free < 0) return undefined;
  owners[free] = new WeakRef(owner);
  return Buffer.from(buffer, ROOMS + free * ROOM_SIZE, ROOM_SIZE - OVERSHOOT);
}

/** Frees the room of `owner`, which must have dropped every view of it. */
export function returnRoom(owner: object): void {
  const room = owners.findIndex((each) => each?.deref() === owner);
  if (room >= 0) owners[room] = undefined;
}

/** Like `subarray`, but quicker for a Buffer. Making a view costs as much as copying a few hundred bytes. */
export function rangeOf(bytes: Uint8Array, start: number, end: number): Uint8Array {
  return end - start === bytes.length ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start);
}

export function copyIn(bytes: Uint8Array, start: number, end: number, to: number): void {
  if (end - start > 32) memory.set(rangeOf(bytes, start, end), to);
  else for (let i = start; i < end; i++) memory[to++] = bytes[i];
}

/** `copyIn` from a buffer with `SLACK`, which lets short strings move a word at a time. */
export function copyWordsIn(view: DataView, start: number, end: number, to: number): void {
  if (end - start > 160) memory.set(new Uint8Array(view.buffer, view.byteOffset + start, end - start), to);
  else for (let i = start; i < end; i += 4, to += 4) memoryView.setInt32(to, view.getInt32(i, true), true);
}
