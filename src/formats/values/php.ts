/** What PHP's `serialize` writes, as data. */
import { unserialize } from "php-serialize";
import { platform } from "../../core/platform.js";
import { Foreign } from "./plain-data.js";

/** The library looks each class up here, and makes an object of its prototype. */
const CLASSES = new Proxy(
  {},
  {
    get: (_, name: string) =>
      class extends Foreign {
        /** Called for a class that implements Serializable, and so has a form of its own. */
        unserialize(payload: string): void {
          Object.assign(this, { $serialized: payload });
        }

        members(): [string, unknown][] {
          return [["$class", name], ...Object.entries(this)];
        }
      },
  },
);

export function isPhp(bytes: Buffer): boolean {
  const last = bytes.at(-1);
  const form = last === 0x7d ? /^(a:\d+:\{|[OC]:\d+:")/ : /^(s:\d+:"|([ibd]:[-+.\dE]+|N);$)/;
  return (last === 0x7d || last === 0x3b) && form.test(bytes.toString("latin1", 0, 64));
}

export function decodePhp(bytes: Buffer): unknown {
  const value = unserialize(bytes, CLASSES, { encoding: platform.isUtf8(bytes) ? "utf8" : "latin1" });
  // The library does not look at what follows a string.
  if (
    typeof value === "string" &&
    bytes.length !== bytes.indexOf('"') + Number.parseInt(`${bytes.subarray(2, 14)}`, 10) + 3
  )
    throw new RangeError("more follows the string");
  return value;
}
