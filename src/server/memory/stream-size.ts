/** The memory of a stream beside its entries: its own struct, its groups, and its idempotent producers. */

import { toBuffer } from "../../core/bytes/text.js";
import { inIdOrder, pendingByConsumer } from "../../core/model/pending.js";
import { producersOf, type StreamId, type StreamState } from "../../core/model/stream.js";
import { RaxModel, raxOfNames } from "./rax.js";
import type { Server } from "./server.js";

function raxOfIds(server: Server, entries: Iterable<{ id: StreamId }>): number {
  const rax = new RaxModel(server);
  for (const { id } of entries) rax.addId(id);
  return rax.size;
}

export function streamOverhead(server: Server, state: StreamState): number {
  return server.has.runningTotals ? allocatedOverhead(server, state) : summedOverhead(server, state);
}

/** MEMORY USAGE walks the groups and adds the sizes of their structs. It leaves out the trees of names. */
function summedOverhead(server: Server, { groups }: StreamState): number {
  const { linkedPending, listpacks, roundedStrings, smallCollections } = server.has;
  let size = linkedPending ? 112 : listpacks ? 80 : roundedStrings ? 40 : 0;
  for (const group of groups) {
    const owned = pendingByConsumer(group);
    size += (listpacks ? 40 : 32) + raxOfIds(server, group.pending) + (linkedPending ? 32 : 24) * group.pending.length;
    for (const { name } of group.consumers)
      size += (smallCollections ? 32 : 24) + toBuffer(name).length + raxOfIds(server, owned.get(name) ?? []);
  }
  return size;
}

const STRUCT = { stream: 160, group: 56, consumer: 32, pending: 64, producer: 24, producerEntry: 32 };

/** The stream has counted each allocation as it made it. */
function allocatedOverhead(server: Server, state: StreamState): number {
  const { groups } = state;
  const { nackLists } = server.has;
  const namesOf = (all: { name: string }[]): number =>
    raxOfNames(
      server,
      all.map(({ name }) => toBuffer(name)),
    );
  let size = server.allocation(STRUCT.stream) + (groups.length > 0 ? namesOf(groups) : 0);
  for (const group of groups) {
    const owned = pendingByConsumer(group);
    size += server.allocation(STRUCT.group + (nackLists ? 8 : 0)) + namesOf(group.consumers);
    size += raxOfIds(server, group.pending) + STRUCT.pending * group.pending.length;
    for (const { name } of group.consumers)
      size += STRUCT.consumer + server.sds(toBuffer(name).length) + raxOfIds(server, owned.get(name) ?? []);
  }
  // One more tree leads from each ID that is pending anywhere to its groups.
  const lists = groups.map(({ pending }) => pending).filter(({ length }) => length > 0);
  if (lists.length > 0) size += raxOfIds(server, inIdOrder(lists));

  const producers = producersOf(state);
  if (producers.length > 0 && server.has.countsProducerNames) size += namesOf(producers);
  for (const { entries } of producers) {
    size += server.allocation(STRUCT.producer);
    for (const { iid } of entries) size += server.allocation(STRUCT.producerEntry + toBuffer(iid).length);
  }
  return size;
}
