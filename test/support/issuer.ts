import { exportJWK, generateKeyPair, SignJWT } from "jose";
import type { Gateway, Setup } from "./gateway.ts";
import { bearer } from "./http.ts";

const ISSUER = "https://ci.example";
const { publicKey, privateKey } = await generateKeyPair("ES256");
const jwks = JSON.stringify({ keys: [await exportJWK(publicKey)] });

/** Adds a trusted issuer to a setup. The upstream serves its keys. */
export const withIssuer = ({ config, ...setup }: Setup): Setup => ({
  ...setup,
  handlers: { "/jwks": (_request, response) => response.end(jwks), ...setup.handlers },
  config: (url) => ({
    ...config,
    external: {
      ci: { issuer: ISSUER, audience: "gateway", jwksUrl: `${url}/jwks`, claims: { roles: "roles" } },
    },
  }),
});

/** The headers of a job with a token from that issuer, good for an hour. */
export async function externalCaller(gateway: Gateway, claims = {}) {
  const exp = Math.floor(gateway.now() / 1000) + 3600;
  const token = new SignJWT({ iss: ISSUER, aud: "gateway", sub: crypto.randomUUID(), exp, ...claims });
  return bearer(await token.setProtectedHeader({ alg: "ES256" }).sign(privateKey));
}
