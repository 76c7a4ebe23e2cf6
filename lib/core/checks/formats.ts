import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { slug } from '../util/slug';
import { throwError } from './findings';
import { all, type Check, known, matching, orToken, satisfying, show, text } from './props';

const HOST_NAME = /^[a-z0-9_]([-a-z0-9_]*[a-z0-9])?(\.[a-z0-9_]([-a-z0-9_]*[a-z0-9])?)*\.?$/i;

export const host: Check = orToken(
  satisfying(
    'a host name or IP address, without scheme, port or credentials',
    (value) => typeof value === 'string' && (isIP(value) !== 0 || HOST_NAME.test(value)),
  ),
);

/** A host as it stands in a URL. */
export function hostAndPort(name: string, port: number): string {
  return `${isIP(name) === 6 ? `[${name}]` : name}:${port}`;
}

/** Whether an address with a scheme stays on the machine, where it needs no TLS. */
export function isLoopback(address: string): boolean {
  return /^\w+:\/\/(localhost|127\.0\.0\.1|\[::1\])(:|\/|$)/.test(address);
}

export const url: Check = orToken((value, field, place) => {
  if (typeof value === 'string' && /^[^/]*\/\/[^/]*@/.test(value)) {
    throwError(place, 'literal-secret', `${field} holds credentials`, 'give the address alone');
  }
  const web = /^https?:\/\/[^\s?#]+$/;
  satisfying('an http or https URL', (v) => typeof v === 'string' && web.test(v) && URL.canParse(v))(
    value,
    field,
    place,
  );
});

function isCertificate(pem: string): boolean {
  try {
    return Boolean(new X509Certificate(pem));
  } catch {
    return false;
  }
}

/** One or more PEM certificates. The value is never shown: it may be a private key given by mistake. */
export const certificates: Check = orToken((value, field, place) => {
  const pem = typeof value === 'string' ? value : '';
  if (pem.includes('PRIVATE KEY'))
    throwError(place, 'literal-secret', `${field} holds a private key`, 'give only the certificate');
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  if (blocks?.every(isCertificate)) return;
  const fix = 'give the text that starts with -----BEGIN CERTIFICATE-----, not a path or its base64';
  throwError(place, 'invalid-certificate', `${field} is not a PEM certificate`, fix);
});

export const cidr: Check = satisfying('an address range such as 10.0.0.0/16', (value) => {
  const [, address = '', bits] = /^(.+)\/(\d{1,3})$/.exec(String(value)) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
});

export const variableName: Check = all(
  known,
  matching('a variable name: letters, digits and "_", not starting with a digit', /^[A-Za-z_][A-Za-z0-9_]*$/),
);

/** Terraform would compose the letters of any other. */
export const composedName: Check = all(
  text,
  known,
  satisfying("a name in Unicode's composed form, NFC", (name) => name === String(name).normalize('NFC')),
);

export function atMostBytes(limit: number): Check {
  return satisfying(`a name of at most ${limit} bytes`, (name) => Buffer.byteLength(String(name)) <= limit);
}

export const image: Check = orToken(matching('an image reference such as example/api:1.4.2', /^[\w][\w.:/@-]*$/));

/** Of a Secret, a ConfigMap and most other objects. */
export const objectName: Check = all(
  known,
  matching(
    'the name of a Kubernetes object: at most 253 lower-case letters, digits, and inner "-" and "."',
    /^(?=.{1,253}$)[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/,
  ),
);

export const serviceAccountName: Check = all(
  known,
  matching('"<namespace>/<name>"', /^[a-z0-9]([-a-z0-9]*[a-z0-9])?\/[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/),
);

export function dnsLabel(limit: number = 63): Check {
  return all(text, known, (value, field, place) => {
    const name = value as string;
    if (!/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/.test(name)) {
      const example = slug(name.replace(/([a-z0-9])([A-Z])/g, '$1-$2')).slice(0, limit);
      const fix = `use lower-case letters, digits and inner hyphens${example ? `, such as "${example}"` : ''}`;
      throwError(place, 'invalid-name', `${field} ${show(name)} is not a DNS label`, fix);
    }
    if (name.length > limit) {
      throwError(
        place,
        'name-too-long',
        `${field} ${show(name)} has ${name.length} characters`,
        `shorten it to ${limit}`,
      );
    }
  });
}

export const absolutePath: Check = all(
  known,
  matching(
    'an absolute path such as /app/index.js, without ":" and without empty, "." or ".." segments',
    /^(\/(?!\.\.?(\/|$))[^/:\p{Control}]+)+$/u,
  ),
);

/** A path that needs no quoting, in a script or in an agent's settings. */
export const plainPath: Check = all(
  known,
  matching('an absolute path of letters, digits, ".", "_" and "-", with no final "/"', /^(\/(?!\.\.?(\/|$))[\w.-]+)+$/),
);
