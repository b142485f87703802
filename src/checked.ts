/** The public forms of functions that the package also calls itself, where the arguments need no check. */
import * as text from "./core/bytes/text.js";
import { BYTES, checkArgument, checkMembers, checkOptions, RUN_OPTIONS, STRING } from "./jobs/options/arguments.js";
import * as check from "./jobs/recover/check-rdb.js";
import * as blob from "./jobs/recover/repair-blob.js";
import * as repair from "./jobs/recover/repair-rdb.js";

export const toText: typeof text.toText = (bytes) => {
  checkArgument("bytes", bytes, BYTES);
  return text.toText(bytes);
};

export const toBytes: typeof text.toBytes = (value) => {
  checkArgument("text", value, STRING);
  return text.toBytes(value);
};

export const checkRdb: typeof check.checkRdb = async (source, options = {}) => {
  checkOptions("checkRdb", options, RUN_OPTIONS);
  return check.checkRdb(source, options);
};

export const repairRdb: typeof repair.repairRdb = async (source, path, options = {}) => {
  checkOptions("repairRdb", options, RUN_OPTIONS);
  return repair.repairRdb(source, path, options);
};

export const repairZiplist: typeof blob.repairZiplist = (bytes, options = {}) => {
  const isType = (value: unknown): boolean => value === "list" || value === "hash" || value === "zset";
  checkMembers("options", options, { type: ['"list", "hash" or "zset"', isType] });
  return blob.repairZiplist(bytes, options);
};
