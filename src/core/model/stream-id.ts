/** Milliseconds in the upper 64 bits and the sequence number in the lower, so that IDs compare with `<`. */
export type StreamId = bigint;

export function streamId(ms: bigint, seq: bigint): StreamId {
  return (BigInt.asUintN(64, ms) << 64n) | BigInt.asUintN(64, seq);
}

export function msOf(id: StreamId): bigint {
  return id >> 64n;
}

export function seqOf(id: StreamId): bigint {
  return BigInt.asUintN(64, id);
}

export function idText(id: StreamId): string {
  return `${msOf(id)}-${seqOf(id)}`;
}
