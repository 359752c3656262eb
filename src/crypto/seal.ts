import { jwtDecrypt } from "jose/jwt/decrypt";
import { EncryptJWT } from "jose/jwt/encrypt";
import type { Keyring } from "./keyring.ts";

/** State that a browser carries for us, and can neither read nor change. It needs no row that junk could fill. */
export function seal(keyring: Keyring, use: string, content: object, life: number): Promise<string> {
  return new EncryptJWT({ content })
    .setProtectedHeader({ alg: "dir", enc: "A256GCM" })
    .setAudience(use)
    .setExpirationTime(new Date(Date.now() + life))
    .encrypt(keyring.derive("sealed")[0] as Uint8Array);
}

export async function unseal<Content>(
  keyring: Keyring,
  use: string,
  sealed: string,
): Promise<Content | undefined> {
  const options = {
    audience: use,
    keyManagementAlgorithms: ["dir"],
    contentEncryptionAlgorithms: ["A256GCM"],
    currentDate: new Date(Date.now()),
  };
  for (const key of keyring.derive("sealed")) {
    const opened = await jwtDecrypt(sealed, key, options).catch(() => undefined);
    if (opened) return opened.payload.content as Content;
  }
  return undefined;
}
