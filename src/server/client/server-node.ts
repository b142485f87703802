/** One server, alone or in a cluster, and the interfaces through which the platform supplies its connections. */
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
  /** If set, a dump from the server's disk is not taken, as it may be older than the request. `STALE` comes instead. */
  refusesSaved: boolean;
  write: Drain;
  onProgress(received: number, size: number | undefined): void;
  signal: AbortSignal | undefined;
}

/** The server that a URL names, and how to connect to it and to the other nodes of its cluster. */
export interface Endpoint {
  place: NodeAddress;
  db: number | undefined;
  /** The environment variable in which the user may put this server's password. */
  passwordVariable: string;
  connect(place: NodeAddress): Connection;
  /** Takes a snapshot, on a connection of its own. */
  sync(place: NodeAddress, request: SyncRequest): Promise<Refusal | undefined>;
}

export function placeName(place: NodeAddress): string {
  return "path" in place ? place.path : `${place.host.includes(":") ? `[${place.host}]` : place.host}:${place.port}`;
}

/** What `probe` returns if the server or its proxy closed the connection on the command. */
export const HUNG_UP = new Refusal("the command is not supported: the server closes the connection on it", "unknown");

export const STALE = new Refusal("the snapshot may be from an earlier save", "other");

export class ServerNode {
  readonly name: string;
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
   * Sends a command that may close the connection: a proxy hangs up on an unknown command, and a server on an oversized
   * one. Then it reconnects and returns `HUNG_UP`. No other command may be in flight.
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
