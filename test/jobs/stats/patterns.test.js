import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { statsRdb, writeRdb } from "#src/index.js";
import { fixture } from "../../support/dumps.js";
import { long } from "../../support/long.js";
import { nameParts } from "../../support/names.js";
import { cli, file, seeded } from "../../support/run.js";

/** More rounds also try fewer and more keys. */
const ROUNDS = Number(process.env.PATTERN_ROUNDS ?? 1);

/** Each pattern with a way to make its names. A plain list holds names that must stay whole. */
const SETS = (n) => ({
  "Ruby services": [
    {
      "stat:processed:*": () => `stat:processed:${n.date()}`,
      "stat:failed:*": () => `stat:failed:${n.date()}`,
      "views/products/*": () => `views/products/${n.int()}-${n.int(1e9)}/${n.hex(32)}`,
      "rack::attack:*:req/ip:*": () => `rack::attack:${n.int()}:req/ip:${n.pick([n.ip, n.ip6])()}`,
      "_session_id:2::*": () => `_session_id:2::${n.hex(64)}`,
      "uniquejobs:*": () => `uniquejobs:${n.hex(32)}`,
      "uniquejobs:*:LOCKED": () => `uniquejobs:${n.hex(32)}:LOCKED`,
    },
    ["queue:default", "queue:low", "queue:critical", "queues", "retry", "dead", "stat:processed", "stat:failed"],
  ],
  "Node services": [
    {
      "bull:mail:*": () => `bull:mail:${n.int()}`,
      "bull:mail:*:logs": () => `bull:mail:${n.int()}:logs`,
      "bull:video-encode:*": () => `bull:video-encode:${n.base64url(21)}`,
      "rl:*": () => `rl:${n.pick([`::ffff:${n.ip()}`, n.ip6(), n.ip()])}`,
      "s:*": () => `s:${n.base64url(24)}`,
      "denied:*": () => `denied:eyJhbGciOiJIUzI1NiJ9.eyJ${n.base64url(40)}.${n.base64url(43)}`,
      "socket.io#/#room*#": () => `socket.io#/#room${n.int()}#`,
      "doc:cl*": () => `doc:${n.pick(["clx", "cly"])}${n.base36(22)}`,
    },
    ["bull:mail:id", "bull:mail:wait", "bull:mail:stalled-check", "bull:video-encode:meta", "s:index"],
  ],
  "PHP applications": [
    {
      "PHPREDIS_SESSION:*": () => `PHPREDIS_SESSION:${n.base36(26)}`,
      "wp:posts:*": () => `wp:posts:${n.int()}`,
      "wp:post_meta:*": () => `wp:post_meta:${n.int()}`,
      "wp:transient:feed_*": () => `wp:transient:feed_${n.hex(32)}`,
      "zc:k:69d_BLOCK_*": () => `zc:k:69d_BLOCK_${n.hex(40).toUpperCase()}`,
      "app_cache:*": () => `app_cache:${n.base64(27)}`,
      "sess_*": () => `sess_${n.base36(26)}`,
      "throttle:*|*": () => `throttle:${n.mail()}|${n.ip()}`,
    },
    ["wp:options:alloptions", "wp:options:notoptions", "zc:tags"],
  ],
  "tokens with no separator before them": [
    {
      "ShopInstance*": () => `ShopInstance${n.uuid()}`,
      "token*": () => `token${n.base62(24)}`,
      "app.sessions.cached_db*": () => `app.sessions.cached_db${n.base36(32)}`,
      "userProfile*": () => `userProfile${n.int()}`,
      "u*p*": () => `u${n.int()}p${n.int()}`,
      "会话*": () => `会话${n.hex(20)}`,
    },
    ["oauth2_clients", "s3_buckets", "i18n", "sha256sums", "top10", "feature-flags-2024"],
  ],
  "bare tokens among families": [
    {
      "*": () => n.pick([() => n.base64url(32), n.uuid])(),
      "flask_cache_*": () => `flask_cache_${n.base62(20)}`,
      "sf_*": () => `sf_s${n.base36(26)}`,
      "pi_*_secret_*": () => `pi_${n.base62(24)}_secret_${n.base62(25)}`,
      "order:*": () => `order:${n.int()}`,
      "job-result-*": () => `job-result-${n.uuid()}`,
    },
    ["user_id_to_name", "lock:migrate", "schema_version", "leaderboard"],
  ],
  "names of people": [
    {
      "user:*:cart": () => `user:${n.user()}:cart`,
      "user:*:profile": () => `user:${n.user()}:profile`,
      "online:*": () => `online:${n.user()}`,
      "staff:*": () => `staff:${n.vocabulary[n.int(7)]}.${n.vocabulary[50 + n.int(9)]}`,
      "reset:*": () => `reset:${n.mail()}`,
      "follows:*:*": () => `follows:${n.user()}:${n.user()}`,
      "inbox:*:*": () => `inbox:${n.vocabulary[n.int(60)]}:${n.int()}`,
      "{*}:feed": () => `{${n.user()}}:feed`,
    },
    ["user:count", "settings"],
  ],
  "slugs, paths and queries": [
    {
      "page:/news/*": () => `page:/news/${n.slug()}`,
      "page:/shop/*/reviews": () => `page:/shop/${n.slug()}/reviews`,
      "page:/wiki/*": () => `page:/wiki/${n.slug(8).replaceAll("-", "_")}`,
      "search:*": () => `search:${n.slug().replaceAll("-", " ")}`,
      "note:*": () => `note:${Array.from({ length: 1 + n.int(3) }, () => n.vocabulary[n.int(18)]).join(" ")}${n.int()}`,
      "article:*:views": () => `article:${n.slug()}:views`,
      "GET /api/v2/items?page=*&size=50": () => `GET /api/v2/items?page=${n.int()}&size=50`,
      "GET /api/v1/items/*": () => `GET /api/v1/items/${n.int()}`,
    },
    ["page:/", "page:/about"],
  ],
  "tenants and codes": [
    {
      "*:invoice:*": () => `${n.vocabulary[n.int(30)]}:invoice:${n.int()}`,
      "*:customer:*": () => `${n.vocabulary[n.int(30)]}:customer:${n.int()}`,
      "geo:*:*": () => `geo:${n.pick("ABCDEF")}${n.pick("RSTUV")}:${n.int()}`,
      "{shard*}:jobs:*": () => `{shard${n.int(8)}}:jobs:${n.int()}`,
      "quota:*:*": () => `quota:${n.pick(["k3J9x2Qw8Lm1", "Zp0a7B4cX1y9", "9fT2mQ8rV5nD"])}:${n.date()}`,
    },
    ["config:global"],
  ],
  "times and places": [
    {
      "hits:*": () => `hits:${n.date()}T${n.time()}Z`,
      "metrics.cpu.host*": () => `metrics.cpu.host${n.int(40)}.${1.7e9 + n.int()}`,
      "weather:*:*": () => `weather:${(n.int(18e4) / 1e3 - 90).toFixed(3)}:${(n.int(36e4) / 1e3 - 180).toFixed(3)}`,
      "chat:*": () => `chat:${n.int(2e9) - 1e9}`,
      "device:*": () => `device:${Array.from({ length: 6 }, () => n.hex(2).replace(/^\d/, "a")).join(":")}`,
      "commit:*": () => `commit:${n.hex(7)}`,
      "thumb:*.png": () => `thumb:${n.hex(2)}/${n.hex(2)}/${n.hex(12)}.png`,
      "url:*": () => `url:${n.base62(7)}`,
      "event:*": () => `event:01HX${n.token("0123456789ABCDEFGHJKMNPQRSTVWXYZ", 22)}`,
    },
    [],
  ],
  "only underscores": [
    {
      "user_*_cart": () => `user_${n.lower(7)}_cart`,
      "user_*_wishlist": () => `user_${n.lower(7)}_wishlist`,
      "product_price_*": () => `product_price_${n.int()}`,
      "product_stock_*": () => `product_stock_${n.int()}`,
      "lock_*_owner": () => `lock_${n.base62(16)}_owner`,
    },
    ["product_index", "order_id_seq"],
  ],
  "binary parts": [
    {
      "id:*": () => Buffer.concat([Buffer.from("id:"), n.bytes(16)]),
      "blob:*:meta": () => Buffer.concat([Buffer.from("blob:"), n.bytes(12).fill(0xff, 6, 7), Buffer.from(":meta")]),
      "*account:*": () => {
        const text = `account:${n.int(10 ** (1 + n.int(6)))}`;
        return Buffer.concat([Buffer.of(0xac, 0xed, 0, 5, 0x74, 0, text.length), Buffer.from(text)]);
      },
    },
    [],
  ],
  "many fixed names": [
    Object.fromEntries([
      ...n.vocabulary.slice(100, 125).map((word) => [`app:${word}:*`, () => `app:${word}:${n.int()}`]),
      ...n.vocabulary.slice(200, 215).map((word) => [`member:*:${word}`, () => `member:${n.int()}:${word}`]),
    ]),
    n.vocabulary.slice(300, 330).map((word, i) => [word, `${word}:state`, `app:${word}`][i % 3]),
  ],
});

async function reportOn(names, options) {
  const path = file("names.rdb");
  await writeRdb(
    path,
    names.map((key) => ({ key, type: "string", value: "v" })),
  );
  return statsRdb(path, options);
}

const counts = ({ prefixes }) => Object.fromEntries(prefixes.map(({ name, keys }) => [name, keys]));

function namesOf([families, singles], size, random) {
  const expected = Object.fromEntries(singles.map((name) => [name, 1]));
  const names = [...new Set(singles)];
  for (const [pattern, make] of Object.entries(families)) {
    const made = new Map(Array.from({ length: size }, make).map((name) => [name.toString("latin1"), name]));
    expected[pattern] = made.size;
    for (const name of made.values()) names.push(name);
  }
  // A server saves its keys in the order of their hashes.
  const shuffled = names.map((name) => [random(1e9), name]).sort(([a], [b]) => a - b);
  return { expected, names: shuffled.map(([, name]) => name) };
}

describe.each(Array.from({ length: ROUNDS }, (_, round) => round))("round %i", (round) => {
  const cases = Object.keys(SETS(nameParts(seeded(0)))).flatMap((set) =>
    (ROUNDS > 1 ? [120, 400, 8000] : [400]).map((size) => [set, size]),
  );

  test.each(cases)("%s, %i of each", async (set, size) => {
    const random = seeded(round);
    const { names, expected } = namesOf(SETS(nameParts(random))[set], size, random);
    expect(counts(await reportOn(names))).toEqual(expected);
  });
});

const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));

test("the keys of common frameworks", async () => {
  const { families, singles } = JSON.parse(readFileSync(fixture("frameworks/expected.json")));
  const { prefixes, prefixesApproximate } = await statsRdb(fixture("frameworks/monday.rdb"));
  for (const { shows, keys } of families)
    expect(
      prefixes.filter(({ name }) => name.includes(shows)).map((pattern) => pattern.keys),
      shows,
    ).toEqual([keys]);
  expect(prefixes.map(({ name }) => name)).toEqual(expect.arrayContaining(singles));
  expect([prefixes.length, prefixesApproximate]).toEqual([16, false]);
});

test("an id is folded only if it varies", async () => {
  const names = ["cart:7", "db:1:user:1", "db:1:user:2", "on:2026-01-31:10.0.0.1", "on:2026-01-31:10.0.0.2"];
  expect(counts(await reportOn([...names, Buffer.of(0x62, 0x3a, 0xff, 0), ""]))).toEqual({
    "cart:7": 1,
    "db:1:user:*": 2,
    "on:2026-01-31:*": 2,
    "b:\\xff\\x00": 1,
    "": 1,
  });
});

long.test("what is learned early takes in later names of its kind, and no others", async () => {
  const n = nameParts(seeded(3));
  const early = many(30_000, (i) => (i % 2 ? n.base64url(32) : `sess:${n.base62(20)}`));
  const late = [
    "sess:index",
    "visitors",
    ...many(300, () => `task-${n.uuid()}`),
    ...many(300, () => `key${n.base62(12)}`),
  ];
  const report = await reportOn([...early, ...late]);
  expect([counts(report), report.prefixesApproximate]).toEqual([
    { "*": 15_000, "sess:*": 15_000, "sess:index": 1, visitors: 1, "task-*": 300, "key*": 300 },
    false,
  ]);
});

test("a flood of unique prefixes is merged, and said to be approximate", async () => {
  const word = (i) => [...i.toString(20)].map((digit) => "ghijklmnopqrstuvwxyz"[Number.parseInt(digit, 20)]).join("");
  const report = await reportOn(many(60_000, (i) => (i % 10 ? `${word(i)}:data` : `real:${i}`)));
  expect([counts(report), report.prefixesApproximate]).toEqual([{ "*:data": 54_000, "real:*": 6000 }, true]);
});

long.test("too many patterns are cut back to their parents, which the summary shows", async () => {
  const { vocabulary } = nameParts(seeded(4));
  const words = [...new Set(vocabulary)];
  // Six ways at each of five levels, and each word in one place only.
  const names = many(6 ** 5, (i) =>
    many(5, (level) => `${words[(i % 6 ** (level + 1)) % 2000]}${"xyzwq"[level]}`).join(":"),
  );
  const path = file("deep.rdb");
  await writeRdb(
    path,
    names.map((key) => ({ key, type: "string", value: "v" })),
  );
  const { prefixes, prefixesApproximate } = await statsRdb(path);
  expect([prefixes.length <= 1000, prefixesApproximate]).toEqual([true, true]);
  expect(prefixes.reduce((sum, { keys }) => sum + keys, 0)).toBe(names.length);
  expect(cli(["stats", path]).stdout).toMatch(/Parent prefix.*\n( {2}\w+:… +1,296 .*\n){6}\n/);
});
