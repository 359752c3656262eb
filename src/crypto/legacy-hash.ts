import { pbkdf2 } from "@noble/hashes/pbkdf2.js";
import { sha256 } from "@noble/hashes/sha2.js";
import * as base64url from "jose/base64url";

const FORMAT = /^pbkdf2_sha256\$([1-9]\d{0,6})\$((?:[\w-]{4})*(?:[\w-]{2,4}))\$([\w-]{43})$/;
const MAX_ITERATIONS = 1_000_000;

export function isLegacyHash(text: string): boolean {
  return text.length <= 256 && Number(FORMAT.exec(text)?.[1]) <= MAX_ITERATIONS;
}

/** In JavaScript, because Cloudflare's native PBKDF2 throws above 100,000 iterations. */
export function matchesLegacyHash(token: string, hash: string): boolean {
  const [, iterations, salt = "", digest = ""] = FORMAT.exec(hash) ?? [];
  const derived = pbkdf2(sha256, token, base64url.decode(salt), { c: Number(iterations), dkLen: 32 });
  return crypto.subtle.timingSafeEqual(derived, base64url.decode(digest));
}
