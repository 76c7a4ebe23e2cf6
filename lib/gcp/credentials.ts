import type { Credential } from '../core/model/credential';
import type { Lifetime } from '../core/model/lifetime';
import { METADATA_PORT, type MetadataFacts, metadataServer, TOKEN_TEMPLATE } from './metadata-server';

/** How one kind of secret of an account in Vault arrives. */
export interface GcpCredential {
  readonly credential: Credential;
  readonly settings: Readonly<Record<string, string>>;
}

export function accessToken(account: string, seconds: number, facts: MetadataFacts): GcpCredential {
  const server = { name: 'gcp-metadata', port: METADATA_PORT, script: metadataServer(facts) };
  return {
    credential: {
      path: `${account}/token`,
      fields: { accessToken: { key: 'token' }, expiresAt: { key: 'expires_at_seconds' } },
      // Vault cannot end it sooner.
      lease: { ttl: seconds, maxTtl: seconds, renewable: false },
      polled: true,
      native: { template: TOKEN_TEMPLATE, serve: 'file', variable: 'GCE_METADATA_HOST', server },
    },
    // Python's library first asks here whether there is a metadata server at all.
    settings: { GCE_METADATA_IP: `127.0.0.1:${METADATA_PORT}` },
  };
}

export function keyFile(staticAccount: string, lifetime: Lifetime): GcpCredential {
  const template = '{{ .Data.private_key_data | base64Decode }}';
  return {
    credential: {
      path: `${staticAccount}/key`,
      fields: { privateKeyData: { key: 'private_key_data' } },
      lease: { ...lifetime, renewable: true },
      native: { template, serve: 'file', variable: 'GOOGLE_APPLICATION_CREDENTIALS' },
    },
    settings: {},
  };
}
