import type { Credential } from '../core/credential';

/** Covers the clocks of Vault and AWS being apart, in nanoseconds. */
const MARGIN = 30e9;

/**
 * The reply of a container credentials endpoint. Every template is evaluated again when any secret changes, so
 * "now plus the lease" would slide past the true expiry: Vault's own record of the lease does not move.
 */
const CONTAINER_CREDENTIALS = [
  '{{ $session := .Data }}{{ with secret "sys/leases/lookup" (printf "lease_id=%s" .LeaseID) }}',
  '{{ $end := sprig_mustToDate "2006-01-02T15:04:05Z07:00" .Data.expire_time }}',
  '{ "AccessKeyId": {{ $session.access_key | toJSON }}, "SecretAccessKey": {{ $session.secret_key | toJSON }}, ',
  '"Token": {{ index $session "security_token" | or (index $session "session_token") | toJSON }}, ',
  `"Expiration": "{{ ($end.Add -${MARGIN}).UTC.Format "2006-01-02T15:04:05Z" }}" }\n{{ end }}`,
].join('');

/** An STS session, in the form that an unmodified AWS SDK fetches and refreshes. */
export function sessionCredential(path: string, ttl: number): Credential {
  return {
    path,
    fields: {
      accessKeyId: { key: 'access_key' },
      secretAccessKey: { key: 'secret_key' },
      sessionToken: { key: 'security_token' },
    },
    lease: { ttl, maxTtl: ttl, renewable: false },
    native: { template: CONTAINER_CREDENTIALS, serve: 'http', variable: 'AWS_CONTAINER_CREDENTIALS_FULL_URI' },
  };
}
