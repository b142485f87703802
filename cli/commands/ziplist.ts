import type { Command } from "commander";
import { addExamples, addFlags } from "../flags.js";

const BLOB = "raw bytes, hex, xxd output, redis-cli's quoted form, or a DUMP payload in any of these";

export function addZiplist(program: Command): void {
  const ziplist = program.command("ziplist").description("decode, encode, check, inspect or repair one ziplist");
  addExamples(ziplist, [
    ["redis-cli dump mykey | rdbkit ziplist inspect -", "see a key's bytes, field by field"],
    ["rdbkit ziplist decode blob.bin | jq '.entries += [\"x\"]' | rdbkit ziplist encode - -o new.bin", "edit a blob"],
  ]);
  const add = (name: "decode" | "encode" | "check" | "inspect" | "repair", job: string, input = BLOB): Command =>
    addFlags(ziplist.command(name), `blob ${name}`)
      .description(job)
      .argument("<file>", input)
      .action(async (file, flags) => (await import("./ziplist-actions.js")).run(name, file, flags));

  addExamples(add("decode", "print a ziplist as JSON; a quicklist gives a line for each node"), [
    ["echo 0f0000000c000000020000f302f6ff | rdbkit ziplist decode -", "from hex"],
  ]);
  addExamples(add("encode", "turn JSON into a ziplist", "what decode prints, or a bare array"), [
    [`echo '["hello world",10086]' | rdbkit ziplist encode - --hex`, "see the bytes"],
    [`echo '["name","Ada"]' | rdbkit ziplist encode - --dump hash | redis-cli -x restore user:1 0`, "into a server"],
  ]);
  addExamples(add("check", "list a ziplist's faults"), [["rdbkit ziplist check blob.bin", "exits 1 if there are any"]]);
  addExamples(add("inspect", "show each field's bytes and meaning"), [
    ["xxd blob.bin | rdbkit ziplist inspect -", "faults are marked in place"],
  ]);
  addExamples(add("repair", "mend a ziplist or a DUMP payload"), [
    ["rdbkit ziplist repair broken.bin --type hash -o fixed.bin", "exits 0 only if the result is proven"],
  ]);
}
