/** One security check, how to take it out, and the tests that must then fail. */
export interface Guard {
  name: string;
  file: string;
  /** Occurs in `file` exactly once. */
  text: string;
  replacement: string;
  testFile: string;
  /** A regular expression for the tests' names. Running only those keeps a row to a few seconds. */
  testNames: string;
}

type Row = [name: string, text: string, replacement: string, testFile: string, testNames: string];

/** What `verifyJwt` would give if it believed any token. */
const BELIEVED = `await import("jose").then(({ decodeJwt }) => decodeJwt(value))
  .then((claims) => ({ claims, expiresAt: claims.exp * 1000 }), () => "malformed")`;
const VERIFIED = "await verifyJwt(await profile(call), value)";
const VERIFIED_FOR_HOST = "await verifyJwt(await profile(call, boundTo), value)";
const KINDS = "credentials/every-kind";

// biome-ignore format: one line per guard
const ROWS: Record<string, Row[]> = {
  "crypto/jwt.ts": [
    ["signature: one spelling", "!hasCanonicalSignature(token)", "false", KINDS, "access-token.* altered"],
    ["expiry: JWT", "currentDate: new Date(Date.now())", "currentDate: new Date(0)", "fleet/run-tokens", "is refused with"],
    ["audience: run token", "audience: profile.audience,", "", "fleet/run-tokens", "is refused with"],
  ],
  "credentials/session.ts": [
    ["signature: session", VERIFIED_FOR_HOST, BELIEVED, KINDS, "session.* altered"],
    ["audience: session's host", ", audience: hostname", "", "signin/session", "one host's cookie"],
    ["revocation: removed operator", "!isCurrentOperator(call.isolate, operatorId)", "false", "credentials/operator", "removing a token"],
  ],
  "credentials/console-session.ts": [
    ["signature: console", VERIFIED_FOR_HOST, BELIEVED, "console/access", "altered"],
    ["audience: console's host", ", audience: hostname", "", "console/access", "that host alone"],
  ],
  "credentials/access-token.ts": [["signature: access token", VERIFIED, BELIEVED, KINDS, "access-token.* altered"]],
  "credentials/oauth-token.ts": [
    ["signature: OAuth token", "await verifyJwt(await oauthProfile(call), value)", BELIEVED, "mcp/oauth-flow", "when altered"],
  ],
  "credentials/device-token.ts": [
    ["signature: device token", VERIFIED, BELIEVED, KINDS, "device-token.* altered"],
    ["fingerprint: matches", "return foreign ?", "return false ?", "credentials/device", "wrong or missing"],
    ["fingerprint: present", 'boundTo === "" ||', "", "credentials/device", "fingerprint"],
    ["generation", "record?.generation !== position.generation", "false", "credentials/device", "lost reply"],
  ],
  "credentials/run-token.ts": [
    ["signature: run token", VERIFIED, BELIEVED, KINDS, "run-token.* altered"],
    ["tenant: run token", "(claims.company_id ?? null) !== identity.tenant", "false", "fleet/run-tokens", "is refused with"],
    ["revocation: ended run", "if (standing.ended)", "if (false)", "fleet/run-tokens", "ending a run"],
    ["kind: run token of an agent", 'identity.kind !== "agent" ||', "", "fleet/run-tokens", "refused for a user"],
  ],
  "credentials/external.ts": [
    ["signature: external", "return reject(jwtRefusal(error));", 'claims = (await import("jose")).decodeJwt(token);', "fleet/external", "under another key"],
    ["audience: external", "audience: issuer.audience,", "", "fleet/external", "is refused with"],
    ["admin: not by a claim", "role !== ADMIN_ROLE", "true", "fleet/external", "maps claims"],
  ],
  "upstream.ts": [
    ["signature: assertion", "await jwtVerify<IdentityFacts>(", 'await (async (jwt, keys, checks) => jwtVerify(jwt, keys, checks).catch(async (error) => error instanceof errors.JWSSignatureVerificationFailed ? { payload: (await import("jose")).decodeJwt(jwt) } : Promise.reject(error)))(', "upstream/identity", "altered"],
    ["audience: assertion", "audience: options.audience,", "", "upstream/identity", "meant for another"],
  ],
  "credentials/authenticator.ts": [
    ["expiry: row", "expiresAt <= Date.now()", "false", KINDS, "api-token.* expired"],
    ["expiry: parent", "parentExpiresAt ?? notAfter, ", "", "fleet/run-tokens", "takes its runs"],
    ["disabled principal", "if (holder.stopped)", "if (false)", KINDS, "api-token.* disabled principal"],
    ["kind: row", "credential.kind !== kind", "false", KINDS, "api-token.* another kind"],
    ["narrowed: to the holder's scopes", "holder?.scopes.includes(scope)", "true", "admin/principals", "narrowed token"],
  ],
  "store/lookup.ts": [["disabled owner", "iif((select max(disabled) from lineage)", "iif(p.disabled", KINDS, "api-token.* owner's owner"]],
  "credentials/authenticate.ts": [
    ["expiry: cache hit", "verdict.expiresAt <= now", "false", "revocation/feed", "at its expiry"],
    ["revocation: fresh feed", "feed.isFresh(now, lag) && ", "", "revocation/lag", "two seconds"],
    ["revocation: feed evicts", " && !call.isolate.feed.changedSince(mark, subjects)", "", "revocation/feed", "evicts what it names"],
    ["revocation: oldest verdict", "now - storedAt < MAX_AGE && ", "", "revocation/feed", "made by hand"],
  ],
  "credentials/verdict-cache.ts": [["fingerprint: cache key", "{boundTo}", '{""}', "credentials/device", "wrong or missing"]],
  "store/store.ts": [["revocation: feed append", ", appendChange(changed)]", "]", "revocation/feed", "evicts what it names"]],
  "gateway/stream-guard.ts": [
    ["revocation: stream", " || feed.changedSince(mark, subjects)", "", "signin/jwt", "ends at logout"],
    ["expiry: stream", "expiresAt <= now || ", "", "revocation/streams", "credential expires"],
    ["revocation: stream, new secrets", "superseded || ", "", "revocation/streams", "secrets change"],
    ["policy: stream", " || denial(this.#matches, verdict.identity)", "", "revocation/streams", "closed by .*role"],
  ],
  "gateway/admission.ts": [
    ["CSRF: proxy", 'access.source === "cookie" || ', "", "policy/cross-origin", "carries the cookie"],
    ["CSRF: WebSocket", "!upgrade && ", "", "policy/cross-origin", "carries the cookie"],
    ["CSRF: issuer's header", ' || access.source === "issuer-header"', "", "fleet/external", "comes from a cookie"],
    ["CSRF: MCP origin", "refuseForeignOrigin(call, target.url, mcp);", "", "mcp/oauth-resource", "whatever its credential"],
    ["audience: OAuth resource", 'access.identity.method === "oauth"', "false", "mcp/oauth-resource", "is useless"],
    ["fingerprint: unbound device", "if (access.enrolling)", "if (false)", "credentials/device", "unbound token lasts"],
    ["policy: method override", "!METHOD_OVERRIDE.test(name)", "true", "policy/routes", "methods"],
  ],
  "app/app.ts": [["CSRF: endpoints", "if (forged && ", "if (false && ", "signin/magic-link", "another site"]],
  "endpoints/guards.ts": [["audience: OAuth on endpoints", 'access.identity.method === "oauth"', "false", "mcp/oauth-resource", "own endpoints"]],
  "account/form-action.tsx": [
    ["CSRF: form token", "await requireFormToken(call, caller, body.form_token);", "", "account/refusals", "a form counts"],
    ["recent sign-in: account", "if (addsAWayIn)", "if (false)", "account/refusals", "an old sign-in"],
  ],
  "account/endpoints.tsx": [["recent sign-in: passkey", "requireRecentSignIn(call, caller);", "", "account/refusals", "an old sign-in"]],
  "console/guard.ts": [
    ["recent sign-in: console", " || !isRecentSignIn(call, session.credential)", "", "console/access", "four-hour"],
    ["CSRF: console from a script", "refuseScripts(call);", "", "console/access", "no form works"],
  ],
  "signin/handoff.tsx": [["recent sign-in: hand-over", "!isRecentSignIn(call, session)", "false", "signin/handoff", "fresh sign-in"]],
  "credentials/sign-in.ts": [["recent sign-in: not by a token", "parent ? undefined : now", "now", "account/refusals", "never recent"]],
  "proxy/request-headers.ts": [
    ["stripping: identity headers", " || SPOOFABLE_FAMILY.test(canonical)", "", "proxy/identity", "says about itself"],
    ["stripping: listed headers", "NEVER_FORWARDED.has(canonical) || ", "", "proxy/identity", "says about itself"],
    ["stripping: other spellings", "canonical = canonicalName(name)", "canonical = name", "proxy/identity", "says about itself"],
    ["stripping: cookie", "others = withoutOwnCookies(value)", "others = value", KINDS, "session.* reaches"],
    ["stripping: Bearer", "if (!ownsBearer)", "if (true)", KINDS, "api-token.* reaches"],
    ["stripping: OAuth token", ' && caller.identity.method !== "oauth"', "", "mcp/oauth-resource", "never forwarded"],
  ],
  "gateway/pipeline.ts": [
    ["stripping: query", "basicPassage(call, target, search, access)", "basicPassage(call, target, target.url.search, access)", "signin/jwt", "takes access tokens only"],
    ["stripping: query, public route", "splitQueryToken(target.url, call.settings).search", "target.url.search", "credentials/precedence", "public route"],
    ["stripping: Bearer, public route", "(await mayBeOwnBearer(call, bearer))", "false", "credentials/precedence", "public route"],
  ],
  "proxy/response-headers.ts": [
    ["stripping: upstream's Set-Cookie", "!namesOwnCookie(cookie)", "true", "proxy/http", "[Cc]ookie"],
    ["cache privacy: Cache-Control", "if (!shared) headers", "if (false) headers", "proxy/caching", "protected route"],
    ["cache privacy: CDN directives", "CDN_DIRECTIVES.test(name)", "false", "proxy/caching", "for CDNs"],
  ],
  "proxy/send.ts": [["cache privacy: fetch", 'cacheable ? undefined : "no-store"', "undefined", "proxy/caching", "Cloudflare's cache"]],
  "gateway/policy.ts": [
    ["tenant: policy", "resolve(rule.tenant) !== identity.tenant", "false", "policy/routes", "near misses|parameters"],
    ["narrowed: rule without scopes", " || (identity.narrowed && !rule.scopes)", "", "policy/routes", "narrowed"],
    ["narrowed: route without rules", ": !identity.narrowed", ": true", "policy/routes", "narrowed"],
    ["kind: accept", "!route.accept.includes(identity.method)", "false", "policy/routes", "does not accept"],
  ],
  "principals/delegation.ts": [["tenant: lead", "tenant === lead.tenant &&", "", "fleet/agents", "neither create nor delete"]],
  "principals/rules.ts": [["tenant: none given to an admin", "row.tenant !== null", "false", "admin/principals", "give an admin a tenant"]],
  "identity.ts": [
    ["tenant: no admin with one", " && identity.tenant === null", "", "admin/principals", "with a tenant is no admin"],
    ["narrowed: no admin", " && !identity.narrowed", "", "admin/principals", "gets in"],
  ],
  "account/guards.ts": [["narrowed: no link", " && !narrowed", "", "signin/magic-link", "only an admin gets"]],
  "gateway/route-table.ts": [
    ["paths: every reading", "of readings)", "of readings.slice(0, 1))", "policy/route-table", "in the route table"],
    ["paths: false host", "if (rest)", "if (false)", "policy/paths", "restricted"],
  ],
  "gateway/path-readings.ts": [["paths: dot segments", "DOT_SEGMENT_OR_NUL.test(each)", "false", "policy/paths", "is 400"]],
  "oauth/grants.ts": [
    ["PKCE", "(await calculatePKCECodeChallenge(code_verifier)) !== detail?.challenge", "false", "mcp/oauth-flow", "needs its verifier"],
    ["redirect URI: of the code", "redirect_uri !== detail.redirectUri", "false", "mcp/oauth-flow", "needs its verifier"],
    ["single use: code", '"oauth-code", 0)', '"oauth-code", 1e9)', "mcp/oauth-flow", "redeemed once"],
  ],
  "oauth/authorize.tsx": [["redirect URI: registered", "!isRegisteredRedirect(redirectUris, redirectUri)", "false", "mcp/oauth-clients", "must match exactly"]],
  "credentials/magic-link.ts": [
    ["single use: link", "deleteCredential(claim.id), ", "", "signin/magic-link", "works once"],
    ["single use: link, in a race", "requireLiveCredential(claim.id), ", "", "signin/magic-link", "overtakes"],
  ],
  "credentials/handoff.ts": [
    ["single use: hand-over", "requireLiveCredential(member.token.id), ", "", "signin/handoff", "overtakes"],
    ["hand-over: browser", "!isSameBrowser(call, browser)", "false", "signin/handoff", "refused in another browser"],
    ["hand-over: host", "URL.parse(destination)?.origin !== call.url.origin", "false", "signin/handoff", "refused in another browser"],
  ],
  "credentials/token-family.ts": [
    ["single use: refresh token", "...useOnce(token.id, grace),", "", "signin/jwt", "five tabs"],
    ["single use: replay ends all", 'await endFamily(call, family, "token.reused");', "", "signin/jwt", "five tabs"],
  ],
  "signin/return-to.ts": [
    ["return_to: host", "!isSiblingOrigin(call, url))", "false)", "signin/magic-link", "stays on the gateway"],
    ["return_to: two slashes", ' && !path.startsWith("//")', "", "signin/magic-link", "stays on the gateway"],
  ],
};

export const GUARDS: Guard[] = Object.entries(ROWS).flatMap(([file, rows]) =>
  rows.map(([name, text, replacement, testFile, testNames]) => ({
    name,
    file: `src/${file}`,
    text,
    replacement,
    testFile: `test/${testFile}.test.ts`,
    testNames,
  })),
);

/** The source with the guard taken out. */
export function withoutGuard(source: string, { file, text, replacement }: Guard): string {
  const parts = source.split(text);
  if (parts.length !== 2) throw new Error(`${file} has this ${parts.length - 1} times, not once: ${text}`);
  return parts.join(replacement);
}
