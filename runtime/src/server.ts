import { constants } from 'node:crypto';
import * as http from 'node:http';
import * as https from 'node:https';
import type { SecureContextOptions } from 'node:tls';
import { type Certificate, certificate } from './certificate';

export interface ServerOptions {
  /**
   * The folder with this workload's certificate.
   * @default the variable `GRANTLINE_TLS_DIR`, which `verifyCallers: 'certificate'` sets
   */
  readonly tlsFolder?: string;
}

/** A resumed session would bring back the certificate that the caller had before its renewal. */
function contextOf(own: Certificate): SecureContextOptions {
  return { ...own, secureOptions: constants.SSL_OP_NO_TICKET };
}

/**
 * The server of a workload with `verifyCallers`. With certificates it speaks HTTPS and takes up each renewed one.
 * It refuses nobody by itself, so that a probe can connect: put a `guard` in front of everything else.
 */
export function serviceServer(listener: http.RequestListener, options: ServerOptions = {}): http.Server {
  const { tlsFolder: folder = process.env.GRANTLINE_TLS_DIR } = options;
  if (!folder) return http.createServer(listener);
  const own = certificate('grantline-tls', { folder });
  let [serving, lastFailure] = [own.current(), ''];
  const server = https.createServer({ ...contextOf(serving), requestCert: true, rejectUnauthorized: false }, listener);
  // Before Node's own listener, which starts the handshake.
  return server.prependListener('connection', () => {
    try {
      const current = own.current();
      if (current !== serving) server.setSecureContext(contextOf(current));
      [serving, lastFailure] = [current, ''];
    } catch (error) {
      if (lastFailure !== String(error))
        process.emitWarning(`The last good certificate stays in use: ${String(error)}`);
      lastFailure = String(error);
    }
  });
}
