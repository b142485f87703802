import { Decoder } from "@msgpack/msgpack";

/** Any byte starts some MessagePack, so only a map, an array or a string counts. Decoding then refuses extra bytes. */
export function isMsgpack(bytes: Buffer): boolean {
  return bytes.length > 1 && ((bytes[0] >= 0x80 && bytes[0] < 0xc0) || (bytes[0] >= 0xd9 && bytes[0] < 0xe0));
}

export function decodeMsgpack(bytes: Buffer): unknown {
  const decoder = new Decoder({ useBigInt64: true, mapKeyConverter: String });
  // The library allocates an array at its stated length. So the items of all arrays may not outnumber the bytes.
  const inner = decoder as unknown as { pushArrayState(size: number): void };
  const begin = inner.pushArrayState.bind(decoder);
  let room = bytes.length;
  inner.pushArrayState = (size): void => {
    room -= size;
    if (room < 0) throw new RangeError("an array is longer than the data");
    begin(size);
  };
  const value = decoder.decode(bytes);
  // The library takes any bytes for a string, so a bare one is believed only if they were text.
  const isText = (text: string): boolean =>
    !/[^\P{Cc}\t\n\r]/u.test(text) && bytes.subarray(-Buffer.byteLength(text)).equals(Buffer.from(text));
  if (typeof value === "string" && !isText(value)) throw new RangeError("this is no text");
  return value;
}
