import { isIP } from 'node:net';
import { withoutLastSlash } from '../util/paths';
import { kebabCase } from '../util/slug';
import { throwError } from './findings';
import { all, type Check, correcting, known, matching, pasted, satisfying, show, text, tidying, word } from './props';
import { withLiveNumbers } from './references';

/** A host as it stands in a URL. */
export function hostAndPort(name: string, port: number): string {
  return withLiveNumbers(`${isIP(name) === 6 ? `[${name}]` : name}:${port}`);
}

/** Whether an address with a scheme stays on the machine, where it needs no TLS. */
export function isLoopback(address: string): boolean {
  return /^\w+:\/\/(localhost|127\.0\.0\.1|\[::1\])(:|\/|$)/.test(address);
}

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

/** Of a Secret, a ConfigMap and most other objects. */
export const objectName: Check = all(
  word,
  known,
  matching(
    'the name of a Kubernetes object: at most 253 lower-case letters, digits, and inner "-" and "."',
    /^(?=.{1,253}$)[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/,
  ),
);

export const serviceAccountName: Check = all(
  known,
  pasted(
    matching('"<namespace>/<name>"', /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?\/[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?$/),
    // As Kubernetes prints it in errors and bindings.
    (name) => name.replace(/^(?:system:serviceaccount:)?([^:/]+):([^:/]+)$/, '$1/$2'),
  ),
);

export function dnsLabel(limit: number = 63): Check {
  const label: Check = (value, field, place) => {
    const name = value as string;
    if (!/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/.test(name)) {
      const fix = 'use lower-case letters, digits and inner hyphens';
      throwError(place, 'invalid-name', `${field} ${show(name)} is not a DNS label`, fix);
    }
    if (name.length <= limit) return;
    throwError(
      place,
      'name-too-long',
      `${field} ${show(name)} has ${name.length} characters`,
      `shorten it to ${limit}`,
    );
  };
  return all(word, known, correcting(kebabCase, label));
}

export const absolutePath: Check = all(
  known,
  tidying(
    (path) => (typeof path === 'string' ? withoutLastSlash(path) : path),
    matching(
      'an absolute path such as /app/index.js, without ":" and without empty, "." or ".." segments',
      /^(\/(?!\.\.?(\/|$))[^/:\p{Control}]+)+$/u,
    ),
  ),
);

/** A path that needs no quoting, in a script or in an agent's settings. */
export const plainPath: Check = all(
  known,
  pasted(
    matching(
      'an absolute path of letters, digits, ".", "_" and "-", with no final "/"',
      /^(\/(?!\.\.?(\/|$))[\w.-]+)+$/,
    ),
    withoutLastSlash,
  ),
);

/** A version as tools print it, `v1.33.2-eks-5e0fdde` or `1.33+`, without what surrounds its numbers. */
export function tidyVersion(printed: string): string {
  return printed.replace(/^v?(\d+(?:\.\d+){1,2})(?:[-+][\w.+-]*)?$/, '$1');
}
