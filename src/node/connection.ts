/** Connections over TCP, TLS and Unix sockets. */

import { Command, Redis } from "ioredis";
import { ByteWriter } from "../core/bytes/byte-writer.js";
import { narrow } from "../core/bytes/decimal.js";
import { chunksOf } from "../core/io/random-access.js";
import type { OpenedFile } from "../core/io/source.js";
import { type Argument, writeArguments } from "../formats/resp/resp.js";
import type { Job } from "../run/job.js";
import { ServerUrl } from "../run/server-url.js";
import { Refusal } from "../server/client/refusals.js";
import { ServerFailure } from "../server/client/replies.js";
import { type Connection, type Endpoint, type NodeAddress, placeName } from "../server/client/server-node.js";
import { type Address, parseAddress, tlsFor, withoutPassword } from "./address.js";
import { sync } from "./sync.js";

export function endpointOf(address: Address): Endpoint {
  return {
    place: address.place,
    db: address.db,
    passwordVariable: address.passwordVariable,
    connect: (place) => new SocketConnection(place, address),
    sync: (place, request) => sync(place, address, request),
  };
}

let encoded = new ByteWriter();

/** A command written by our own encoder. For an argument of bytes, ioredis's encoder makes half a dozen buffers. */
class EncodedCommand extends Command {
  constructor(private readonly words: Argument[]) {
    super(String(words[0]), [], { replyEncoding: null });
  }

  override toWritable(): Buffer {
    if (encoded.capacity > 1 << 24) encoded = new ByteWriter();
    writeArguments(encoded.clear(), this.words);
    return Buffer.from(encoded.contents());
  }
}

/** ioredis would round an integer beyond 2^53, so it is asked for the digits. Strings come as buffers, never as text. */
function replyOf(raw: unknown): unknown {
  if (typeof raw === "string") return raw.length < 16 ? Number(raw) : narrow(BigInt(raw));
  if (Array.isArray(raw)) return raw.map(replyOf);
  return raw instanceof Error ? new Refusal(raw.message) : raw;
}

const CONNECT_TIMEOUT_MS = 10_000;

/** A connection that never reconnects and never sends a command twice. By default ioredis does both. */
class SocketConnection implements Connection {
  private readonly name: string;
  private readonly client: Redis;
  private readonly ready: Promise<void>;
  private lastError: Error | undefined;
  private corked = false;

  constructor(
    place: NodeAddress,
    private readonly address: Address,
  ) {
    const { username, password } = address;
    this.name = placeName(place);
    this.client = new Redis({
      ...("path" in place ? place : { host: place.host, port: place.port }),
      username,
      password,
      tls: tlsFor(place, address),
      protocol: 2,
      stringNumbers: true,
      lazyConnect: true,
      enableReadyCheck: false,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      disableClientInfo: true,
      maxRetriesPerRequest: 0,
      retryStrategy: () => null,
      connectTimeout: Math.min(CONNECT_TIMEOUT_MS, address.timeout * 1000),
      socketTimeout: address.timeout * 1000,
    });
    this.client.on("error", (error) => {
      this.lastError ??= error;
    });
    this.ready = this.client.connect().catch((error) => {
      throw this.failure(false, error);
    });
    // A cluster may list a node that is never sent anything. Then nobody awaits `ready`, and it must not throw.
    this.ready.catch(() => {});
  }

  private failure(connected: boolean, error: Error): ServerFailure {
    const cause: Error & { reason?: string } = this.lastError ?? error;
    // OpenSSL's message has its own codes and source lines, and its `reason` has only the words.
    const reason = withoutPassword("library" in cause ? (cause.reason ?? cause.message) : cause.message, this.address);
    const hint = this.hintFor(cause, reason);
    const what = connected ? "lost the connection to" : "cannot connect to";
    return new ServerFailure(`${what} ${this.name}: ${reason.replace(/\.$/, "")}${hint && `. ${hint}`}`, connected);
  }

  private hintFor(cause: Error, reason: string): string {
    const { flags, username, password, tls } = this.address;
    const isResetAtOnce = /ECONNRESET|EPIPE/.test(reason) && this.client.stream.bytesRead === 0;
    // An alert comes from the server, so it is about our certificate. The server's reset can overtake its alert.
    if (/alert .*(certificate|unknown ca)/.test(reason) || (isResetAtOnce && tls && !tls.cert))
      return `If the server wants a client certificate, pass ${flags}cert and ${flags}key with one that it trusts`;
    if (isResetAtOnce && !tls) return "If the server wants TLS, use rediss://";
    if (/certificate/.test(reason)) return `Pass ${flags}cacert with the CA's certificate`;
    if (username && !password && cause.name === "ReplyError")
      return "The URL has a user and no password. A password alone goes after a colon: redis://:PASSWORD@host";
    return "";
  }

  async send(commands: Argument[][]): Promise<unknown[]> {
    await this.ready;
    const { client } = this;
    if (!this.corked) {
      // All that is sent in this turn of the event loop leaves in one write.
      const { stream } = client;
      this.corked = true;
      stream.cork();
      setImmediate(() => {
        this.corked = false;
        stream.uncork();
      });
    }
    const replies = commands.map((each) => {
      const command = new EncodedCommand(each);
      client.sendCommand(command);
      return command.promise.then(replyOf, this.toRefusal);
    });
    return replies.length === 1 ? [await replies[0]] : Promise.all(replies);
  }

  private readonly toRefusal = (error: Error): Refusal => {
    if (error.name !== "ReplyError") throw this.failure(true, error);
    return new Refusal(error.message);
  };

  close(): void {
    this.client.disconnect();
  }
}

export async function openServer(job: Job, url: URL): Promise<OpenedFile> {
  const [text, options] = ServerUrl.resolve(url, job.options);
  const { takeSnapshot } = await import("../server/snapshot/snapshot.js");
  const data = await takeSnapshot(job, endpointOf(parseAddress(text, options)), options);
  function* chunks(): Generator<Buffer> {
    yield* chunksOf(data);
    // Not in a `finally`: a caller that stops before the end may be about to seek in the data.
    data.close();
  }
  return { size: data.size, chunks: chunks(), seek: () => data };
}
