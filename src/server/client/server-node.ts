/** One server, by itself or in a cluster, and all that the rest of the program knows of connections. */
import type { Drain } from "../../core/bytes/byte-writer.js";
import type { Argument } from "../../formats/resp/resp.js";
import { isRefused, Refusal } from "./refusals.js";
import { ServerFailure } from "./replies.js";

/** A socket's path, or a host and a port. `hostname` is a name that a cluster announces beside an IP address. */
export type NodeAddress = { path: string } | { host: string; port: number; hostname?: string };

export interface Connection {
  /**
   * Sends commands in one go, in order, and each at most once. Each reply is a value or a `Refusal`. Throws a
   * `ServerFailure` from the moment that the connection is lost.
   */
  send(commands: Argument[][]): Promise<unknown[]>;
  close(): void;
}

export interface SyncRequest {
  /** The server's own version, if it is Valkey. */
  valkeyVersion: string | undefined;
  write: Drain;
  onProgress(received: number, size: number | undefined): void;
  signal: AbortSignal | undefined;
}

/** What a URL names, and the way to it and to the other nodes of its cluster. */
export interface Endpoint {
  place: NodeAddress;
  db: number | undefined;
  /** Where the user may put its password. */
  passwordVariable: string;
  /** With `exactIntegers`, integers come as their digits. */
  connect(place: NodeAddress, exactIntegers?: boolean): Connection;
  /** Takes a snapshot, on a connection of its own. */
  sync(place: NodeAddress, request: SyncRequest): Promise<Refusal | undefined>;
}

export function placeName(place: NodeAddress): string {
  return "path" in place ? place.path : `${place.host.includes(":") ? `[${place.host}]` : place.host}:${place.port}`;
}

/** The answer to a probe that made the other side hang up. */
export const HUNG_UP = new Refusal("the command is not supported: the server closes the connection on it", "unknown");

export class ServerNode {
  readonly name: string;
  /** The database that is selected. */
  db = 0;
  private connection: Connection;
  private closed = false;

  constructor(
    readonly place: NodeAddress,
    readonly endpoint: Endpoint,
  ) {
    this.name = placeName(place);
    this.connection = endpoint.connect(place);
  }

  send(commands: Argument[][]): Promise<unknown[]> {
    return this.connection.send(commands);
  }

  async ask(...command: Argument[]): Promise<unknown> {
    return (await this.send([command]))[0];
  }

  /**
   * Asks what the other side may not take. A proxy hangs up on a command that it does not know, and a server on one
   * that is too large; if it then answers a new connection, that is no failure. Only while nothing else is under way.
   */
  async probe(...command: Argument[]): Promise<unknown> {
    try {
      const reply = await this.ask(...command);
      if (!isRefused(reply, "protocol")) return reply;
    } catch (error) {
      if (!(error instanceof ServerFailure) || !error.connected) throw error;
    }
    await this.reconnect();
    return HUNG_UP;
  }

  async reconnect(): Promise<void> {
    if (this.closed) throw new ServerFailure(`the connection to ${this.name} was closed`);
    this.connection.close();
    this.connection = this.endpoint.connect(this.place);
    const reply = await (this.db === 0 ? this.ask("PING") : this.ask("SELECT", this.db));
    if (this.db !== 0 && reply instanceof Refusal) throw new ServerFailure(`${this.name} answers: ${reply.message}`);
  }

  /** Returns why not, if it could not. */
  async select(db: number): Promise<Refusal | undefined> {
    const reply = db === this.db ? undefined : await this.ask("SELECT", db);
    if (reply instanceof Refusal) return reply;
    this.db = db;
    return undefined;
  }

  close(): void {
    this.closed = true;
    this.connection.close();
  }
}
