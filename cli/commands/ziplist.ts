import { type Command, Option } from "commander";
import { addExamples } from "../flags.js";

const TYPES = ["list", "hash", "zset"];
const BLOB = "raw bytes, hex, xxd output, redis-cli's quoted form, or a DUMP payload in any of these";

export function addZiplist(program: Command): void {
  const ziplist = program.command("ziplist").description("decode, encode, check, inspect or repair one ziplist");
  addExamples(ziplist, [
    ["redis-cli dump mykey | rdbkit ziplist inspect -", "see a key's bytes, field by field"],
    ["rdbkit ziplist decode blob.bin | jq '.entries += [\"x\"]' | rdbkit ziplist encode - -o new.bin", "edit a blob"],
  ]);
  const add = (name: "decode" | "encode" | "check" | "inspect" | "repair", job: string, input = BLOB): Command =>
    ziplist
      .command(name)
      .description(job)
      .argument("<file>", input)
      .action(async (file, flags) => (await import("./ziplist-actions.js"))[name](file, flags));
  const output = (): Option => new Option("-o, --output <file>", "write to a file instead of standard output");
  const hex = (): Option => new Option("--hex", "write hex instead of raw bytes");

  addExamples(add("decode", "print a ziplist as JSON; a quicklist gives a line for each node").addOption(output()), [
    ["echo 0f0000000c000000020000f302f6ff | rdbkit ziplist decode -", "from hex"],
  ]);
  addExamples(
    add("encode", "turn JSON into a ziplist", "what decode prints, or a bare array")
      .addOption(output())
      .addOption(hex())
      .addOption(new Option("--dump <type>", "write a payload for RESTORE").choices(TYPES)),
    [
      [`echo '["hello world",10086]' | rdbkit ziplist encode - --hex`, "see the bytes"],
      [`echo '["name","Ada"]' | rdbkit ziplist encode - --dump hash | redis-cli -x restore user:1 0`, "into a server"],
    ],
  );
  addExamples(add("check", "list a ziplist's faults").option("--json", "print the report as JSON"), [
    ["rdbkit ziplist check blob.bin", "exits 1 if there are any"],
  ]);
  addExamples(add("inspect", "show each field's bytes and meaning").option("--full", "do not shorten long fields"), [
    ["xxd blob.bin | rdbkit ziplist inspect -", "faults are marked in place"],
  ]);
  addExamples(
    add("repair", "mend a ziplist or a DUMP payload")
      .addOption(output())
      .addOption(hex())
      .addOption(new Option("--type <type>", "what a bare ziplist holds, so that pairs stay pairs").choices(TYPES))
      .option("--json", "print the report as JSON, with the bytes as hex"),
    [["rdbkit ziplist repair broken.bin --type hash -o fixed.bin", "exits 0 only if the result is proven"]],
  );
}
