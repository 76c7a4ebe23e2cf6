import { readFile } from 'node:fs/promises';
import { certificate } from './certificate';
import { requiredVariable, variableOf } from './environment';
import { tlsFetch } from './tls-fetch';

export interface ServiceOptions {
  /** @default the variable `<NAME>_URL` */
  readonly url?: string;
  /** @default the variable `<NAME>_TOKEN_FILE`, which is not set for a callee that checks by network alone */
  readonly tokenFile?: string;
  /**
   * The folder with this workload's certificate.
   * @default the variable `<NAME>_TLS_DIR`, which is set for a callee that checks certificates
   */
  readonly tlsFolder?: string;
  /**
   * Where the token goes. `authorization` sends it as a Bearer token.
   * @default 'x-client-id', which leaves `Authorization` to the end user's own token
   */
  readonly header?: 'x-client-id' | 'authorization';
}

/** `fetch`, for one callee. */
export type ServiceFetch = (path: string | URL, init?: RequestInit) => Promise<Response>;

/**
 * A `fetch` for the callee of `callee.grantCall(thisWorkload)`, by the grant's name. It sends the current token or
 * certificate, and only to that callee: another origin is refused, and a redirect is returned instead of followed.
 */
export function serviceFetch(name: string, options: ServiceOptions = {}): ServiceFetch {
  const remedy = `let this workload call "${name}" with grantCall, or pass { url }`;
  const base = new URL(options.url ?? requiredVariable(variableOf(name, 'URL'), remedy));
  const { tokenFile = process.env[variableOf(name, 'TOKEN_FILE')], header = 'x-client-id' } = options;
  const { tlsFolder: folder = process.env[variableOf(name, 'TLS_DIR')] } = options;
  if (folder && base.protocol !== 'https:') {
    throw new TypeError(`"${name}" checks certificates, but its address is ${base.origin}; give an https URL`);
  }
  const send = folder ? tlsFetch(certificate(name, { folder })) : undefined;

  return async (path, init = {}) => {
    const url = new URL(path, base);
    if (url.origin !== base.origin) {
      throw new TypeError(`${url.origin} is not "${name}", which is at ${base.origin}; give a path`);
    }
    const headers = new Headers(init.headers);
    if (tokenFile) {
      // The kubelet replaces the token before it expires, so no copy is kept.
      const token = (await readFile(tokenFile, 'utf8')).trim();
      // The callee would prefer one that was passed on from an incoming request.
      headers.delete('x-client-id');
      headers.set(header, header === 'authorization' ? `Bearer ${token}` : token);
    }
    return (send ?? fetch)(url, { ...init, headers, redirect: init.redirect === 'error' ? 'error' : 'manual' });
  };
}
