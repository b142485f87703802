/** `rdbkit ziplist` and `rdbkit listpack`, which have the same five commands. */
import type { Command } from "commander";
import type { BlobKind } from "../../src/formats/blob/layouts.js";
import { addExamples, addFlags } from "../flags.js";

const BLOB = "the blob or a DUMP payload: raw, as hex, quoted, or as xxd, gdb or a server's log print it";
const ABOUT = {
  ziplist: { servers: "Redis up to 6.2", hex: "0f0000000c000000020000f302f6ff" },
  listpack: { servers: "Redis from 7.0, Valkey", hex: "0d0000000200826869030501ff" },
};

function addBlob(program: Command, kind: BlobKind): void {
  const call = `rdbkit ${kind}`;
  const parent = program
    .command(kind)
    .description(`decode, encode, check, inspect or repair a ${kind} (${ABOUT[kind].servers})`);
  addExamples(parent, [
    [`${call} inspect dump.rdb user:1`, "see a key's bytes, field by field"],
    [`redis-cli dump user:1 | ${call} inspect -`, "the same from a server"],
    [`${call} decode blob.bin | jq '.entries += ["x"]' | ${call} encode - -o new.bin`, "edit a blob"],
  ]);
  const add = (name: "decode" | "encode" | "check" | "inspect" | "repair", job: string): Command => {
    const command = addFlags(parent.command(name), `blob ${name}`).description(job);
    if (name === "encode") command.argument("<file>", "what decode prints, or a bare array");
    else if (name === "repair") command.argument("<file>", BLOB);
    else {
      command.argument("<file>", `${BLOB}; or a dump, which may be damaged`);
      command.argument("[key]", "the dump's key, whether it is stored in ziplists or in listpacks");
    }
    return command.action(async () => {
      const [file, key] = command.args;
      return (await import("./blob-actions.js")).run({ kind, action: name, file, key }, command.opts());
    });
  };

  addExamples(add("decode", `print a ${kind} as JSON; a quicklist gives a line for each node`), [
    [`echo ${ABOUT[kind].hex} | ${call} decode -`, "from hex"],
    [`${call} decode dump.rdb user:1`, "from a dump"],
  ]);
  addExamples(add("encode", `turn JSON into a ${kind}`), [
    [`echo '["hello world",10086]' | ${call} encode - --hex`, "see the bytes"],
    [`echo '["name","Ada"]' | ${call} encode - --dump hash | redis-cli -x restore user:1 0`, "into a server"],
  ]);
  addExamples(add("check", `list a ${kind}'s faults`), [
    [`${call} check blob.bin --type hash`, "exits 1 if there are any"],
    [`${call} check redis.log`, "the blob that a server logged as it crashed"],
  ]);
  addExamples(add("inspect", "show each field's bytes and meaning"), [
    [`${call} inspect broken.rdb user:1`, "faults are marked in place"],
    [`xxd blob.bin | ${call} inspect -`, "from a listing"],
  ]);
  addExamples(add("repair", `mend a ${kind} or a DUMP payload`), [
    [`${call} repair broken.bin --type hash -o fixed.bin`, "exits 0 only if the result is proven"],
  ]);
}

export const addZiplist = (program: Command): void => addBlob(program, "ziplist");
export const addListpack = (program: Command): void => addBlob(program, "listpack");
