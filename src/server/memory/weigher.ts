import type { Header } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { NOBODY } from "../../core/model/visitor.js";
import type { ModelOptions } from "../../run/options/types.js";
import { type KeyMemory, MemoryModel } from "./memory-model.js";
import { type Server, serverFor } from "./server.js";

/** Measures each key of a dump, as its own server or the one that was asked for would hold it. */
export class Weigher extends Relay {
  server: Server;
  private model!: MemoryModel;

  constructor(
    private readonly choice: ModelOptions & { wantsLongest?: boolean },
    private readonly onKey: (key: Key, measured: KeyMemory) => void,
    private readonly onHeader?: (header: Header, server: Server) => void,
  ) {
    super(NOBODY);
    this.server = serverFor(undefined, choice);
  }

  override header(header: Header): void {
    this.server = serverFor(header, this.choice);
    this.next = this.model = new MemoryModel(this.server, this.choice.wantsLongest);
    this.onHeader?.(header, this.server);
  }

  override endKey(key: Key): void {
    this.onKey(key, this.model.measure());
  }
}
