/** How many bytes a server takes in one command. On a larger command it gives no refusal, but hangs up. */

import { BATCH_BYTES } from "../../formats/resp/value-commands.js";
import { settingOf } from "../../server/client/identify.js";
import { isRefused } from "../../server/client/refusals.js";
import type { Router } from "../../server/client/router.js";
import { HUNG_UP, type ServerNode } from "../../server/client/server-node.js";

const MIB = 1 << 20;
/** Bytes for the rest of a command, which shares the server's buffer with its longest argument. */
const SLACK = 1024;
/** No server lets either of its two limits be set below 1 MiB. */
const LEAST = MIB - SLACK;
/** A larger payload would hold up the server, and sit whole in its input buffer. */
const HUGE_PAYLOAD = 8 * MIB;
const LARGEST_TRIAL = 64 * MIB;
const BISECTIONS = 8;

/** A key of up to this size is safe with any setting. */
export const ALWAYS_SAFE = MIB / 4;

export class SizeLimits {
  /** `proto-max-bulk-len`, which also bounds a string that APPEND builds. */
  bulk = 512 * MIB;
  /** `client-query-buffer-limit`, which also counts what a transaction has queued. */
  queryBuffer = 1024 * MIB;
  private known = false;
  private accepted = 0;

  /** The longest argument. */
  get argument(): number {
    return Math.min(this.bulk, this.queryBuffer - SLACK);
  }

  /** The longest argument that is safe in a pipeline, where the server's buffer also holds the next commands. */
  get pipelined(): number {
    return Math.min(this.bulk, this.queryBuffer / 4);
  }

  get payload(): number {
    return Math.min(HUGE_PAYLOAD, this.pipelined);
  }

  get batch(): number {
    return Math.floor(Math.min(BATCH_BYTES, this.queryBuffer / 8));
  }

  /** Finds out the limits, if an argument of `size` bytes might exceed them. `name` is a key to probe with. */
  async learn(router: Router, name: Buffer, size: number): Promise<void> {
    if (this.known || size <= ALWAYS_SAFE) return;
    let hidden = false;
    for (const master of router.masters) {
      const bulk = await settingOf(master, "proto-max-bulk-len");
      const queryBuffer = await settingOf(master, "client-query-buffer-limit");
      const first = master === router.masters[0];
      if (bulk) this.bulk = first ? bulk : Math.min(this.bulk, bulk);
      if (queryBuffer) this.queryBuffer = first ? queryBuffer : Math.min(this.queryBuffer, queryBuffer);
      hidden ||= !bulk || !queryBuffer;
    }
    this.known = !hidden;
    if (hidden) await this.findByTrial(router.masterOf(name), name, Math.min(LARGEST_TRIAL, size + MIB));
  }

  /** For a server that hides its settings: finds the longest argument that it takes, by bisection. */
  private async findByTrial(node: ServerNode, name: Buffer, size: number): Promise<void> {
    const filler = Buffer.alloc(size);
    const takes = async (length: number): Promise<boolean> => {
      // `PX 0` is always refused, so nothing is written. Behind a proxy, a hang-up shows as the proxy's error.
      const reply = await node.probe("SET", name, filler.subarray(0, length), "PX", 0);
      return reply !== HUNG_UP && !isRefused(reply, "proxyCut");
    };
    if (size <= this.accepted || (await takes(size))) {
      this.accepted = Math.max(this.accepted, size);
      return;
    }
    let [low, high] = [Math.max(LEAST, this.accepted), size];
    for (let i = 0; i < BISECTIONS; i++) {
      const middle = Math.round(Math.sqrt(low * high));
      if (await takes(middle)) low = middle;
      else high = middle;
    }
    // A trial cannot tell the two limits apart. So `bulk` stays, and the server refuses a string that outgrows it.
    this.queryBuffer = low + SLACK;
    this.known = true;
  }
}
