// Made-up key names, in the styles that programs give them.
export function nameParts(random) {
  const pick = (list) => list[random(list.length)];
  const token = (letters, size) => Array.from({ length: size }, () => pick(letters)).join("");
  const LOWER = "abcdefghijklmnopqrstuvwxyz";
  const BASE62 = `${LOWER}${LOWER.toUpperCase()}0123456789`;
  const hex = (size) => token("0123456789abcdef", size);
  const two = (below, from = 0) => `${from + random(below)}`.padStart(2, "0");
  const syllables = (count) => Array.from({ length: count }, () => pick("bdfgklmnprstvz") + pick("aeiou")).join("");
  const vocabulary = Array.from({ length: 3000 }, () => syllables(2 + random(2)));
  /** A few words are common, and most are rare. */
  const word = (among = 3000) => vocabulary[Math.floor(among ** (random(1e6) / 1e6)) - 1];
  const FIRST = "ada alan grace linus ken dennis barbara edsger donald john mary anna omar li wei ivan".split(" ");
  return {
    pick,
    token,
    hex,
    word,
    vocabulary,
    int: (below = 1e6) => random(below),
    uuid: () => [8, 4, 4, 4, 12].map(hex).join("-"),
    lower: (size) => token(LOWER, size),
    base36: (size) => token(`${LOWER}0123456789`, size),
    base62: (size) => token(BASE62, size),
    base64url: (size) => token(`${BASE62}-_`, size),
    base64: (size) => `${token(`${BASE62}+/`, size)}=`,
    ip: () => Array.from({ length: 4 }, () => random(256)).join("."),
    ip6: () =>
      `2a01:${hex(3)}:${random(2) ? `${hex(4)}::${hex(2)}` : Array.from({ length: 6 }, () => hex(1 + random(4))).join(":")}`,
    date: () => `202${random(7)}-${two(12, 1)}-${two(28, 1)}`,
    time: () => `${two(24)}:${two(60)}:${two(60)}`,
    user: () => syllables(2 + random(3)) + pick(["", "", `${random(99)}`, `_${syllables(2)}`]),
    mail: () =>
      `${pick(FIRST)}${pick([".", "_", "-", ""])}${syllables(3)}${pick(["", random(99)])}@${pick(["example.com", "mail.example.org"])}`,
    slug: (among) => Array.from({ length: 2 + random(5) }, () => word(among)).join("-"),
    bytes: (size) => Buffer.from(Array.from({ length: size }, () => random(256))),
  };
}
