import { Command, Redis } from "ioredis";
import { ByteWriter } from "../bytes/byte-writer.js";
import { UsageError } from "../faults/fault.js";
import { type Argument, writeArguments } from "../resp/resp.js";
import { type Address, placeName } from "./address.js";

/** The server cannot be reached or used any more. What was sent and not answered may or may not have been done. */
export class ServerFailure extends UsageError {}

/** An error that the server answered with. */
export class Refusal {
  constructor(readonly message: string) {}
}

let encoded = new ByteWriter();

/** A command that our own encoder writes, as ioredis's makes half a dozen buffers of each that holds bytes. */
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

const CONNECT_TIMEOUT_MS = 10_000;
const SILENCE_TIMEOUT_MS = 60_000;

/** One connection that never reconnects and never sends anything twice, as ioredis would by default. */
export class Connection {
  readonly name: string;
  private readonly client: Redis;
  private readonly ready: Promise<void>;
  private lastError: Error | undefined;
  private corked = false;

  constructor(
    readonly place: Address["place"],
    private readonly address: Address,
  ) {
    const { username, password, tls } = address;
    this.name = placeName(place);
    this.client = new Redis({
      ...place,
      username,
      password,
      tls,
      protocol: 2,
      lazyConnect: true,
      enableReadyCheck: false,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      disableClientInfo: true,
      maxRetriesPerRequest: 0,
      retryStrategy: () => null,
      connectTimeout: CONNECT_TIMEOUT_MS,
      socketTimeout: SILENCE_TIMEOUT_MS,
    });
    this.client.on("error", (error) => {
      this.lastError ??= error;
    });
    this.ready = this.client.connect().catch((error) => {
      throw this.failure("cannot connect to", error);
    });
  }

  private failure(what: string, error: Error): ServerFailure {
    const reason = this.withoutPassword((this.lastError ?? error).message);
    const hint = /certificate/.test(reason) ? ". Pass --cacert with the CA's certificate" : "";
    return new ServerFailure(`${what} ${this.name}: ${reason.replace(/\.$/, "")}${hint}`);
  }

  /** A server that does not know a command repeats its arguments. */
  private withoutPassword(text: string): string {
    const { password } = this.address;
    return password && /unknown command/i.test(text) ? text.replaceAll(password, "***") : text;
  }

  /** Sends commands in one go, in order. Each reply is a value, with strings as buffers, or a `Refusal`. */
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
      return command.promise.catch(this.toRefusal);
    });
    return replies.length === 1 ? [await replies[0]] : Promise.all(replies);
  }

  private readonly toRefusal = (error: Error): Refusal => {
    if (error.name !== "ReplyError") throw this.failure("lost the connection to", error);
    return new Refusal(error.message);
  };

  close(): void {
    this.client.disconnect();
  }
}
