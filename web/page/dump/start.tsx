import type { JSX } from "preact";
import { MEMORY_ONLY_LIMIT } from "../../../src/core/io/spool.js";
import { PickFile } from "../parts/files.js";
import { limitText } from "../parts/text.js";

const sample = (): Buffer<ArrayBuffer> => Buffer.from(document.getElementById("sample")?.textContent ?? "", "base64");

/** As a failing disk leaves it: two blocks of zeros. */
function damagedSample(): Buffer<ArrayBuffer> {
  const bytes = sample();
  const [first, second] = [0.3, 0.75].map((part) => Math.floor((part * bytes.length) / 4096) * 4096);
  return bytes.fill(0, first, first + 4096).fill(0, second, second + 512);
}

export function Start({ onOpen }: { onOpen(file: File): void }): JSX.Element {
  return (
    <div class="stack">
      <section class="start">
        <h1>Drop a Redis dump here</h1>
        <p>See where its memory goes, look at its keys or edit them, and repair it if it is damaged.</p>
        <div class="buttons">
          <PickFile kind="primary" onFile={onOpen}>
            Choose a file
          </PickFile>
          <button type="button" class="plain" onClick={() => onOpen(new File([sample()], "sample.rdb"))}>
            Open the sample
          </button>
          <button type="button" class="plain" onClick={() => onOpen(new File([damagedSample()], "damaged.rdb"))}>
            Open a damaged sample
          </button>
        </div>
      </section>
      <div class="notes">
        <section>
          <h2>It stays with you</h2>
          <p>This page is one file. Its content policy forbids it the network, and it never changes your dump.</p>
        </section>
        <section>
          <h2>What it takes</h2>
          <p>
            A dump of any size, gzipped or not, or an AOF that is one file. To check gzip, and to repair, it takes up to{" "}
            {limitText(MEMORY_ONLY_LIMIT)} unpacked. Past that it gives you the command.
          </p>
        </section>
        <section>
          <h2>Or one blob</h2>
          <p>
            <a href="#blob">Lay a ziplist or a listpack open</a>: see each byte beside its field, edit an entry, and
            watch a cascade.
          </p>
        </section>
      </div>
    </div>
  );
}
