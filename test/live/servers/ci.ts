import { createServer } from 'node:https';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { HOST } from '../node/lab';
import type { Servers } from '../support/servers';

export interface LiveCi {
  readonly issuer: string;
  /** The OIDC token that a job with these claims would get. */
  token(audience: string, claims: Readonly<Record<string, string>>): Promise<string>;
}

/** The OIDC issuer of a CI system. */
export async function startCi(servers: Servers): Promise<LiveCi> {
  const port = await servers.freePort();
  const issuer = `https://${HOST}:${port}`;
  const { publicKey, privateKey } = await generateKeyPair('RS256');
  const documents: Record<string, object> = {
    '/.well-known/openid-configuration': { issuer, jwks_uri: `${issuer}/keys` },
    '/keys': { keys: [await exportJWK(publicKey)] },
  };
  const server = createServer(servers.authority.issue('ci'), ({ url }, response) => {
    response.setHeader('content-type', 'application/json').end(JSON.stringify(documents[url!]));
  });
  await new Promise<void>((listening) => server.listen(port, HOST, listening));
  servers.onStop(() => server.close().closeAllConnections());
  return {
    issuer,
    token: (aud, claims) =>
      new SignJWT({ iss: issuer, sub: 'job', aud, ...claims })
        .setProtectedHeader({ alg: 'RS256' })
        .setIssuedAt()
        .setExpirationTime('5m')
        .sign(privateKey),
  };
}
