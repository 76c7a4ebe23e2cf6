// Hosts, URLs and address ranges.
import { isIP } from 'node:net';
import { throwError } from './findings';
import { all, type Check, correcting, matching, orToken, pasted, satisfying } from './props';

const LABEL = /^[a-z0-9_]([-a-z0-9_]{0,61}[a-z0-9_])?$/i;

function isHost(name: unknown): boolean {
  if (typeof name !== 'string') return false;
  if (isIP(name) !== 0) return true;
  const isBrokenAddress =
    /^\d+(\.\d+){3,}$/.test(name) && name.split('.').some((part, i) => i > 3 || Number(part) > 255);
  const labels = name.replace(/\.$/, '').split('.');
  return name.length <= 254 && !isBrokenAddress && labels.every((label) => LABEL.test(label));
}

/** A URL or `host:port` is not rewritten, because its other parts would be dropped. */
function hostIn(address: string): string | undefined {
  const [, bracketed, plain] =
    /^(?:[\w+:]{1,30}:\/\/)?(?:\[([^\]]+)\]|([^:/@]+))(?::\d+)?(?:\/[^@]*)?$/.exec(address) ?? [];
  return bracketed ?? plain;
}

export const host: Check = orToken(
  pasted(
    correcting(hostIn, satisfying('a host name or IP address, without scheme, port or credentials', isHost)),
    (name) => name.replace(/^\[([\da-f:.]+)\]$/i, '$1'),
  ),
);

const withoutCredentials: Check = (value, field, place) => {
  if (typeof value !== 'string' || !/^[^/]*\/\/[^/]*@/.test(value)) return;
  throwError(place, 'literal-secret', `${field} holds credentials`, 'give the address alone');
};

const isUrl = (value: unknown): boolean =>
  typeof value === 'string' && /^https?:\/\/[^\s?#\\/][^\s?#\\]*$/.test(value) && URL.canParse(value);

const withScheme = (address: string): string | undefined =>
  /^[\w.-]+(:\d+)?(\/|$)/.test(address) ? `https://${address}` : undefined;

export const lowerCaseScheme = (address: string): string =>
  address.replace(/^[a-z]+:\/\//i, (scheme) => scheme.toLowerCase());

const plainUrl = pasted(
  all(withoutCredentials, correcting(withScheme, satisfying('an http or https URL', isUrl))),
  lowerCaseScheme,
);

export const url: Check = orToken(plainUrl);

export const httpsUrl: Check = orToken(all(plainUrl, matching('an https URL', /^https:/)));

/** Refuses a URL that ends in a path which its reader adds by itself. The first group of `ending` is the rest. */
export function withoutEnding(ending: RegExp, expected: string): Check {
  const base = (address: string): string => address.replace(ending, '$1');
  return orToken(
    correcting(
      base,
      satisfying(expected, (address) => !ending.test(address as string)),
    ),
  );
}

/** What Vault's clients take as `VAULT_ADDR`. They add `/v1`. */
export const vaultAddress: Check = pasted(
  all(
    url,
    withoutEnding(
      /^(\w+:\/\/[^/]+(?:\/.*?)??)\/(?:v1(?:\/sys\/.*)?|ui(?:\/vault\/.*)?)\/?$/,
      "Vault's address without /v1 or /ui",
    ),
  ),
  (address) => address.replace(/(?<!\/(v1|ui))\/$/, ''),
);

/** Add it to the check of a URL that tokens carry as `iss`. A last slash is part of an issuer, and is kept. */
export const issuerPath: Check = withoutEnding(
  /^(.+)\/\.well-known\/(?:openid-configuration|jwks(?:\.json)?)\/?$/,
  'the "issuer" that the discovery document states, not the address of a document',
);

function isRange(value: unknown): boolean {
  const [, address = '', bits] = /^([\da-f:.]+)\/(\d{1,3})$/i.exec(typeof value === 'string' ? value : '') ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
}

/** The range that holds one IP address. */
export function rangeOf(address: string): string {
  return `${address}/${isIP(address) === 4 ? 32 : 128}`;
}

export const cidr: Check = pasted(satisfying('an address range such as 10.0.0.0/16', isRange), (range) =>
  // 0.0.0.0 alone is written for "any address" as often as for none.
  isIP(range) && /[1-9a-f]/i.test(range) ? rangeOf(range) : range,
);
