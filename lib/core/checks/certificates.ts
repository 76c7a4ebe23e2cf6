import { X509Certificate } from 'node:crypto';
import { throwError } from './findings';
import { type Check, orToken, tidying } from './props';
import { isReference } from './references';

/** Go, and so Vault and its agent, finds a block only if its first and last lines hold nothing else. */
const BLOCK = /(?<=^|\n)-----BEGIN CERTIFICATE-----[^-]+\n-----END CERTIFICATE-----(?=[ \t\r]*(?:\n|$))/g;

/** Repairs what an editor, a JSON file or an indented literal does to PEM. A text that Go reads is left as it is. */
export function tidyPem(value: unknown): unknown {
  if (typeof value !== 'string' || isReference(value)) return value;
  const pem = value
    .replaceAll('\ufeff', '')
    .replace(/(?<=-----)-----BEGIN /g, '\n$&')
    .replace(/(?:\\r)?\\n/g, (escape) => (value.trim().includes('\n') ? escape : '\n'));
  return /^[ \t]+-----(BEGIN|END) /m.test(pem) ? `${pem.trim().replace(/^[ \t]+/gm, '')}\n` : pem;
}

function isCertificate(pem: string): boolean {
  try {
    return Boolean(new X509Certificate(pem));
  } catch {
    return false;
  }
}

/** One or more PEM certificates. The value is never shown: it may be a private key given by mistake. */
export const certificates: Check = orToken(
  tidying(tidyPem, (value, field, place) => {
    const pem = typeof value === 'string' ? value : '';
    if (pem.includes('PRIVATE KEY'))
      throwError(place, 'literal-secret', `${field} holds a private key`, 'give only the certificate');
    if (pem.match(BLOCK)?.every(isCertificate)) return;
    const fix = Buffer.isBuffer(value)
      ? "read the file as text, with readFileSync(path, 'utf8')"
      : 'give the text that starts with -----BEGIN CERTIFICATE-----, not a path or its base64';
    throwError(place, 'invalid-certificate', `${field} is not a PEM certificate`, fix);
  }),
);
