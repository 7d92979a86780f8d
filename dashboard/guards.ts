import { createHash, timingSafeEqual } from "node:crypto";
import { isIPv4, isIPv6 } from "node:net";
import type { MiddlewareHandler } from "hono";
import { HTTPException } from "hono/http-exception";
import { secureHeaders } from "hono/secure-headers";
import { InvalidArgumentError } from "../src/errors.js";
import { quote } from "../src/support/text.js";

const MAX_BODY_BYTES = 4096;
const TOKEN = /^[\x21-\x7e]{16,512}$/;

/** Who may reach the dashboard, and what they may do. */
export interface Access {
  /** The address to listen on. */
  host: string;
  /** Other names that browsers reach it by. */
  allowedHosts: string[];
  token: string | undefined;
  readOnly: boolean;
}

/** A name or address as it is written in a URL. */
export function urlHost(host: string): string {
  const url = URL.parse(`http://${isIPv6(host) ? `[${host}]` : host}`);
  if (url && (isIPv6(host) || /^[\w.-]+$/.test(host))) return url.hostname;
  throw new InvalidArgumentError(
    `${quote(host)} is not a host. Give a name or an address, with no scheme or port.`,
  );
}

function isLoopback(name: string): boolean {
  return name === "localhost" || name === "[::1]" || (isIPv4(name) && name.startsWith("127."));
}

/** Throws unless it is safe to listen. */
export function checkAccess({ host, allowedHosts, token }: Access): void {
  const remedy = "Set STOPOVER_DASHBOARD_TOKEN, for instance to the output of `openssl rand -hex 24`.";
  if (token !== undefined && !TOKEN.test(token))
    throw new InvalidArgumentError(`The token must be 16 to 512 ASCII characters, with no spaces. ${remedy}`);
  const exposed = [host, ...allowedHosts].filter((name) => !isLoopback(urlHost(name)))[0];
  if (exposed !== undefined && token === undefined)
    throw new InvalidArgumentError(
      `Others can reach ${quote(exposed)}, so the dashboard needs a token. ${remedy}`,
    );
}

export function refuse(status: 400 | 401 | 403 | 405 | 411 | 413 | 415, message: string): never {
  throw new HTTPException(status, { message });
}

export const strictHeaders = secureHeaders({
  contentSecurityPolicy: {
    defaultSrc: ["'none'"],
    scriptSrc: ["'self'"],
    styleSrc: ["'self'"],
    imgSrc: ["'self'"],
    connectSrc: ["'self'"],
    baseUri: ["'none'"],
    formAction: ["'none'"],
    frameAncestors: ["'none'"],
    requireTrustedTypesFor: ["'script'"],
  },
  xFrameOptions: "DENY",
  // Behind a proxy, it would bind the whole domain.
  strictTransportSecurity: false,
});

/** Keeps out other sites, also one whose name has been pointed at this address. A tunnel may change the port. */
export function ownSiteOnly({ host, allowedHosts }: Access): MiddlewareHandler {
  const names = new Set([host, ...allowedHosts].map(urlHost));
  return async ({ req }, next) => {
    const authority = req.header("host")?.toLowerCase() ?? "";
    const name = authority.replace(/:\d+$/, "");
    if (!isLoopback(name) && !names.has(name))
      refuse(403, "The dashboard does not answer to this host name. Start it with --allow-host to add one.");
    const origin = req.header("origin");
    const isForeign =
      origin !== undefined && origin !== `http://${authority}` && origin !== `https://${authority}`;
    // A link from elsewhere may open the page, but an image's request, which has no Origin, may not start a query.
    const site = req.path.startsWith("/api/") ? req.header("sec-fetch-site") : undefined;
    if (isForeign || site === "cross-site" || site === "same-site")
      refuse(403, "Requests from other sites are refused.");
    await next();
  };
}

export function tokenHoldersOnly(token: string): MiddlewareHandler {
  // Digests have one length, so the comparison's time tells nothing of the token.
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  const expected = digest(`Bearer ${token}`);
  return async (context, next) => {
    if (!timingSafeEqual(digest(context.req.header("authorization") ?? ""), expected)) {
      context.header("WWW-Authenticate", "Bearer");
      refuse(401, "The token is missing or wrong.");
    }
    await next();
  };
}

/** It refuses before it reads. No HTML form can send JSON. */
export const smallJsonOnly: MiddlewareHandler = async ({ req }, next) => {
  const length = req.header("content-length") ?? refuse(411, "A request must state its Content-Length.");
  if (Number(length) > MAX_BODY_BYTES) refuse(413, `A request may have at most ${MAX_BODY_BYTES} bytes.`);
  if (!/^application\/json\s*(;|$)/i.test(req.header("content-type") ?? ""))
    refuse(415, "A request must be application/json.");
  await next();
};
