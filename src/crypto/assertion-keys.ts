import { concatBytes, hexToBytes } from "@noble/hashes/utils.js";
import type { JWK } from "jose";
import { calculateJwkThumbprint } from "jose/jwk/thumbprint";
import { exportJWK } from "jose/key/export";
import type { Keyring } from "./keyring.ts";

export interface AssertionKey {
  privateKey: CryptoKey;
  publicJwk: JWK;
}

// DER of a PKCS #8 P-256 key up to its scalar. RFC 5915 §3 lets the public point be left out,
// and the runtime then computes it natively.
const PKCS8_HEAD = "3041020100301306072a8648ce3d020106082a8648ce3d030107042730250201010420";

const derived = new WeakMap<Keyring, AssertionKey[]>();

/** One ES256 key per secret, newest first. Being derived, they agree across isolates without storage. */
export async function assertionKeys(keyring: Keyring): Promise<AssertionKey[]> {
  const keys = derived.get(keyring) ?? (await Promise.all(keyring.derive("assertion").map(keyFromScalar)));
  derived.set(keyring, keys);
  return keys;
}

async function keyFromScalar(scalar: Uint8Array): Promise<AssertionKey> {
  const der = concatBytes(hexToBytes(PKCS8_HEAD), scalar);
  const algorithm = { name: "ECDSA", namedCurve: "P-256" };
  const privateKey = await crypto.subtle.importKey("pkcs8", der, algorithm, true, ["sign"]);
  const { kty, crv, x, y } = await exportJWK(privateKey);
  const point = { kty, crv, x, y };
  return {
    privateKey,
    publicJwk: { ...point, kid: await calculateJwkThumbprint(point), alg: "ES256", use: "sig" },
  };
}
