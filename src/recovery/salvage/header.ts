/** Chooses the header of a salvaged dump. */

import type { Header } from "../../core/model/header.js";
import { dialectOf } from "../../formats/rdb/dialects.js";
import { TARGET_AUX } from "../../formats/rdb/producer.js";
import {
  firstVersionWith,
  fitsMagic,
  releaseOfVersion,
  releaseText,
  VALKEY_9_VERSION,
} from "../../formats/rdb/releases.js";
import { Acceptance, REFUSED_FORM } from "../acceptance.js";
import type { Survey } from "../reading/findings.js";
import type { DamageSite } from "./plan.js";

/** The oldest version that is written. Every later server loads it. */
const OLDEST_VERSION = 6;

function fittingHeader({ ledger, header, checksum, premises }: Survey, sites: DamageSite[]): Header {
  const tooNew = checksum === "bad" && header.version > dialectOf(header).newestVersion;
  const tooOld = header.version < OLDEST_VERSION && ledger.faults.some(({ code }) => code === REFUSED_FORM);
  if (fitsMagic(header) && !tooNew && !tooOld) return header;
  if (header.format === "valkey" || premises.format === "valkey")
    return { ...header, format: "valkey", version: VALKEY_9_VERSION };
  const needed = sites.flatMap(({ partials, borrowed }) => [
    ...partials.map(({ remnant }) => firstVersionWith(remnant.layout.type)),
    ...borrowed.slice(0, 1).map(({ from }) => (from.survey.header.format === "redis" ? from.survey.header.version : 0)),
  ]);
  return { ...header, version: needed.reduce((a, b) => Math.max(a, b), Math.max(OLDEST_VERSION, ledger.leastVersion)) };
}

/** The header to write: the file's own, unless that is lost or the file's server would refuse it. */
export function headerFor(survey: Survey, sites: DamageSite[]): Header {
  const { ledger } = survey;
  const own = ledger.faults.find(({ code, field }) => code === REFUSED_FORM && field === "version")?.expected;
  if (Number(own) >= ledger.leastVersion) return { ...survey.header, version: Number(own) };
  const header = fittingHeader(survey, sites);
  if ((header === survey.header && own === undefined) || !new Acceptance(header).ofVersion()) return header;
  // The release that the dump names could not have written these records, so name a release that loads them.
  const release = releaseText(releaseOfVersion(header.version, header.format));
  return { ...header, aux: new Map(header.aux).set(TARGET_AUX, release) };
}
