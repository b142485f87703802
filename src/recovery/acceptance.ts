/**
 * What a dump's own server would refuse although rdbkit can read it: a version, a type or an opcode that is too new,
 * and a quirk of other releases. Where the server is not known for certain these are only warnings.
 */

import { type Fault, hexByte, mismatch, quote } from "../core/faults/fault.js";
import type { Header } from "../core/model/header.js";
import type { Quirk } from "../core/model/visitor.js";
import { OPCODE } from "../formats/rdb/codes.js";
import { dialectOf } from "../formats/rdb/dialects.js";
import { releaseOf, statedRelease } from "../formats/rdb/producer.js";
import {
  backlenFormOf,
  featuresOf,
  firstVersionWith,
  fitsMagic,
  type Release,
  releaseName,
  releaseOfVersion,
  versionOfRelease,
} from "../formats/rdb/releases.js";
import { DRAGONFLY_ONLY } from "../formats/rdb/values/dragonfly.js";

/** The code of the faults found here. The data is whole, so a job that encodes it afresh need not stop for them. */
export const REFUSED_FORM = "producer";

const CONVERT = "`rdbkit convert --target` writes it in a form that";
/** Aux fields came with RDB 7, and every server since names itself in them. */
const FIRST_VERSION_WITH_AUX = 7;

/** What C's `%i,%lu,%lu` reads. */
const SLOT_INFO = /^\s*[+-]?(0x[\da-f]+|0[0-7]*|[1-9]\d*)(,\s*[+-]?\d+){2}/i;

export class Acceptance {
  /** Whether the dump says which server it is for. */
  readonly certain: boolean;
  private readonly stated: Release | undefined;
  private readonly release: Release;
  /** The newest RDB version that the server knows. */
  private readonly version: number;
  /** Dragonfly and Redis Enterprise write newer types under old versions, and opcodes of their own. */
  private readonly foreign: boolean;

  constructor(private readonly header: Header) {
    this.stated = statedRelease(header);
    this.release = releaseOf(header);
    this.version = Math.max(header.version, this.stated ? versionOfRelease(this.stated) : 0);
    this.foreign =
      dialectOf(header).name === "dragonfly" || [...header.aux.keys()].some((name) => /^(big|crdt)-/.test(name));
    this.certain =
      !this.foreign &&
      (this.stated !== undefined || header.format === "valkey" || header.version < FIRST_VERSION_WITH_AUX);
  }

  private get server(): string {
    const { stated, header } = this;
    if (stated && !this.foreign && versionOfRelease(stated) >= header.version) return releaseName(stated);
    return `${header.format === "valkey" ? "Valkey" : "Redis"} with RDB version ${header.version}`;
  }

  /** The fault, if the server does not know this type or opcode. */
  ofByte(byte: number, offset: number): Fault | undefined {
    const { header, version, stated } = this;
    // No conversion helps with these, and reading such a value says so.
    if (byte in DRAGONFLY_ONLY && dialectOf(header).name === "dragonfly") return undefined;
    const vendor =
      header.format === "valkey" || (stated?.vendor === "valkey" && header.version <= 11) ? "valkey" : "redis";
    const first = firstVersionWith(byte, vendor);
    // A fork's own types load only under the fork's magic word, so the file's version decides and not the server's.
    const known = first <= (first >= 80 && byte < OPCODE.slotInfo ? header.version : version);
    const retired =
      byte === OPCODE.functionPreGa && featuresOf(releaseOfVersion(version, "redis")).has("refusesPreGaFunctions");
    if (known && !retired) return undefined;
    const what = `${byte < 100 ? "type" : "opcode"} ${byte}`;
    const message = `${this.server} does not load ${what}. If that is no damage, ${CONVERT} it does`;
    return mismatch(REFUSED_FORM, "type", offset, message, "one that it knows", hexByte(byte));
  }

  /**
   * The fault, if the version is too new for the release that the dump names. Only for a dump with size hints: those
   * show that a server wrote it, and no server writes a version above its own.
   */
  ofVersion(): Fault | undefined {
    const { stated, header } = this;
    if (!stated || !this.certain || stated.major > (stated.vendor === "valkey" ? 9 : 8)) return undefined;
    const own = versionOfRelease(stated);
    // A release candidate has the number of the release before it, with an odd minor.
    const candidate = stated.vendor === "redis" && stated.minor % 2 === 1;
    const readable =
      fitsMagic(header) &&
      header.version <= own &&
      (header.format === "valkey" || header.version < 12 || stated.vendor === "redis");
    if (readable || candidate || own >= dialectOf(header).newestVersion) return undefined;
    const message = `${releaseName(stated)} does not load this version`;
    return mismatch(REFUSED_FORM, "version", 5, message, own, header.version);
  }

  /** Valkey reads the sizes of a slot's tables from an aux field, and stops at one that lacks a number. */
  ofAux(name: string, value: string, offset: number): Fault | undefined {
    if (name !== "slot-info" || !featuresOf(this.release).has("readsSlotInfo") || SLOT_INFO.test(value))
      return undefined;
    const message = `${releaseName(this.release)} does not load this aux field. ${CONVERT} it does`;
    return mismatch(REFUSED_FORM, name, offset, message, "a slot and two counts", quote(value, 40));
  }

  ofQuirk(form: Quirk, offset: number): Fault | undefined {
    const { release } = this;
    if (form === "stream-length") {
      const message = `${releaseName(release)} refuses a stream that misstates its length. ${CONVERT} it loads`;
      return featuresOf(release).has("countsStreamEntries")
        ? { code: REFUSED_FORM, message, offset, field: "length" }
        : undefined;
    }
    const own = backlenFormOf(release);
    // The form changed late in the life of these releases of Valkey, so a patch release may have either.
    const mayBePatched = release.vendor === "valkey" && own === "wide";
    if (form === own || mayBePatched) return undefined;
    const message = `a listpack entry has the ${form} form of back-length, which ${releaseName(release)} refuses or crashes on. ${CONVERT} it reads`;
    return mismatch(REFUSED_FORM, "backlen", offset, message, own, form);
  }

  /** Warns of a record that the dump's own server loads, but that other servers of its RDB version refuse. */
  warningOfByte(byte: number, offset: number): Fault | undefined {
    if (byte !== OPCODE.functionPreGa) return undefined;
    const message = `a function library has the form of Redis 7.0's release candidates, which 7.2 and later refuse. \`rdbkit convert\` writes it in today's form`;
    return { code: "portability", message, offset };
  }

  warningOfQuirk(form: Quirk, offset: number): Fault | undefined {
    const { format, version } = this.header;
    if (form === "wide") {
      const message = `a listpack entry has the wide form of back-length. Redis 8.8 and Valkey 9.1 may load it, and then crash on the key. ${CONVERT} they read`;
      return { code: "portability", message, offset };
    }
    if (form !== "short" || backlenFormOf(releaseOfVersion(version, format)) === "short") return undefined;
    const message = `a listpack entry has the short form of back-length, which Redis before 8.8 refuses or crashes on. ${CONVERT} it reads`;
    return { code: "portability", message, offset };
  }
}
