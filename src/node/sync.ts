/** Asks for a snapshot as a replica does. ioredis cannot: what comes back is no RESP, and may not fit in memory. */

import { connect, type Socket } from "node:net";
import { connect as connectSecurely } from "node:tls";
import { ByteWriter } from "../core/bytes/byte-writer.js";
import { byteSize, count } from "../core/faults/numbers.js";
import { type Argument, writeArguments } from "../formats/resp/resp.js";
import { TransferReader } from "../formats/resp/transfer.js";
import { isForbidden, Refusal } from "../server/client/refusals.js";
import { ServerFailure } from "../server/client/replies.js";
import { HUNG_UP, type NodeAddress, placeName, STALE, type SyncRequest } from "../server/client/server-node.js";
import { type Address, tlsFor, withoutPassword } from "./address.js";

const READ_SIZE = 1 << 18;

function open(place: NodeAddress, address: Address, onData: (chunk: Buffer) => void): Socket {
  const buffer = Buffer.allocUnsafeSlow(READ_SIZE);
  const callback = (size: number): boolean => {
    onData(buffer.subarray(0, size));
    return true;
  };
  const options = {
    ...("path" in place ? place : { host: place.host, port: place.port }),
    // Reading into one buffer saves an allocation for each chunk. Bun never calls this back, but emits `data`.
    onread: process.versions.bun ? undefined : { buffer, callback },
  };
  const tls = tlsFor(place, address);
  const socket = tls ? connectSecurely({ ...options, ...tls }) : connect(options);
  return options.onread ? socket : socket.on("data", onData);
}

/** The commands to send, one at a time: a server accepts SYNC only once it has sent every earlier reply. */
function handshake({ username, password }: Address, valkeyVersion: string | undefined): Argument[][] {
  const credentials = username ? [username, password ?? ""] : password ? [password] : [];
  return [
    ...(credentials.length > 0 ? [["AUTH", ...credentials.map((word) => Buffer.from(word))]] : []),
    ["REPLCONF", "capa", "eof"],
    // Without this the server keeps every later write for us.
    ["REPLCONF", "rdb-only", 1],
    // Valkey sends an older format, which holds less, to a replica that names no version.
    ...(valkeyVersion ? [["REPLCONF", "version", valkeyVersion]] : []),
    ["SYNC"],
    // Tried if SYNC is forbidden, as an ACL for replicas often allows only PSYNC.
    ["PSYNC", "?", -1],
  ];
}

/** Resolves once the dump has been written whole, or with the refusal that came in its place. */
export function sync(place: NodeAddress, address: Address, request: SyncRequest): Promise<Refusal | undefined> {
  const { signal } = request;
  const name = placeName(place);
  const commands = handshake(address, request.valkeyVersion);
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    let asked: Argument = "";
    const end = (settle: () => void): void => {
      signal?.removeEventListener("abort", abort);
      socket.destroy();
      settle();
    };
    const fail = (error: unknown): void => end(() => reject(error));
    const abort = (): void => fail(signal?.reason);
    const askNext = (): void => {
      const command = commands.shift() as Argument[];
      const out = new ByteWriter();
      writeArguments(out, command);
      [asked] = command;
      socket.write(out.contents());
    };

    const onLine = (line: string): void => {
      const refusal = new Refusal(withoutPassword(line.replace(/^-/, ""), address).slice(0, 300));
      // A refused REPLCONF does no harm, and after a refused password SYNC fails with the reason. So go on.
      if (asked === "AUTH" || asked === "REPLCONF" || (asked === "SYNC" && isForbidden(refusal))) askNext();
      else if (!line.startsWith("+FULLRESYNC")) end(() => resolve(refusal));
    };
    // The server's fork sends small pieces, which are gathered into larger writes.
    const gathered = new ByteWriter(READ_SIZE, request.write);
    const isUnwanted = (): boolean => request.refusesSaved && transfer.size !== undefined;
    const transfer: TransferReader = new TransferReader(onLine, (bytes) => isUnwanted() || gathered.copy(bytes));
    const state = (): string => {
      if (!transfer.begun) return "before the snapshot began";
      const whole = transfer.size === undefined ? "" : ` of ${byteSize(transfer.size)}`;
      return `after ${byteSize(transfer.received)}${whole} of the snapshot`;
    };
    const lost = (cause: string): void => {
      const advice = "The server's log may say why, as that its fork failed or was killed. --scan needs no fork";
      // A proxy hangs up on a command that it does not know.
      if (asked === "REPLCONF") end(() => resolve(HUNG_UP));
      else if (asked === "") fail(new ServerFailure(`cannot connect to ${name}: ${cause}`));
      else fail(new ServerFailure(`lost the connection to ${name} ${state()}: ${cause}. ${advice}`, true));
    };

    const socket = open(place, address, (chunk) => {
      try {
        transfer.push(chunk);
        if (isUnwanted()) return end(() => resolve(STALE));
        if (transfer.begun) request.onProgress(transfer.received, transfer.size);
        if (!transfer.done) return;
        gathered.flush();
        end(() => resolve(undefined));
      } catch (error) {
        fail(error);
      }
    });
    socket.once(address.tls ? "secureConnect" : "connect", askNext);
    socket.on("error", (error) => lost(error.message));
    socket.on("close", () => lost("the server closed it"));
    socket.setTimeout(address.timeout * 1000, () => {
      const silence = `${name} sent nothing for ${count(address.timeout, "second")}, ${state()}`;
      fail(new ServerFailure(`the transfer stalled: ${silence}. --timeout waits longer`, true));
    });
    signal?.addEventListener("abort", abort);
  });
}
