import type { ViaCredential } from '../../core/grant/grant';
import type { CredentialType } from '../account/props';

export const CREDENTIALS_URL = 'AWS_CONTAINER_CREDENTIALS_FULL_URI';

/** A lease ends when AWS said that the session would, but for the moment that Vault took to record it. In seconds. */
const MARGIN = 2;

const RFC_3339 = '"2006-01-02T15:04:05Z07:00"';

/** `$end`, in seconds, as a time. Vault's agent leaves out Sprig's `date` and `dateInZone`. */
const EXPIRATION = `(sprig_mustDateModify (printf "%ds" (sprig_sub $end ${MARGIN})) (sprig_mustToDate "2006Z07" "1970Z")).UTC.Format ${RFC_3339}`;

/**
 * The reply of a container credentials endpoint. Every template is evaluated again when any secret changes, so
 * "now plus the lease" would slide past the true expiry: Vault's own record of the lease does not move.
 */
function containerCredentials(token: string, sooner: string = ''): string {
  return [
    '{{ $keys := .Data }}{{ with secret "sys/leases/lookup" (printf "lease_id=%s" .LeaseID) }}',
    `{{ $end := (sprig_mustToDate ${RFC_3339} .Data.expire_time).Unix }}${sooner}`,
    '{ "AccessKeyId": {{ $keys.access_key | toJSON }}, "SecretAccessKey": {{ $keys.secret_key | toJSON }}, ',
    `"Token": ${token}, `,
    `"Expiration": "{{ ${EXPIRATION} }}" }\n{{ end }}`,
  ].join('');
}

const SESSION = containerCredentials('{{ $keys.security_token | toJSON }}');

/** An IAM user is deleted with the token that asked for it. SDKs insist on a `Token`, and send none if it is empty. */
const USER = containerCredentials(
  '""',
  '{{ with secret "auth/token/lookup-self" }}{{ if sprig_int64 (print .Data.explicit_max_ttl) }}' +
    '{{ $end = sprig_min $end (sprig_add (print .Data.creation_time) (print .Data.explicit_max_ttl)) }}{{ end }}{{ end }}',
);

const KEYS = { accessKeyId: { key: 'access_key' }, secretAccessKey: { key: 'secret_key' } };

/** The read of an engine role, in the form that an unmodified AWS SDK fetches and refreshes. */
export function vaultGrant(mount: string, role: string, type: CredentialType, ttl: number): ViaCredential {
  const isUser = type === 'iam_user';
  const path = `${mount}/${isUser ? 'creds' : 'sts'}/${role}`;
  return {
    type: 'credential',
    rules: [{ path, capabilities: ['read'] }],
    credential: {
      path,
      fields: isUser ? KEYS : { ...KEYS, sessionToken: { key: 'security_token' } },
      // A user is never extended either: Vault would do that also for a grant that is gone.
      lease: { ttl, maxTtl: ttl, renewable: isUser },
      native: { template: isUser ? USER : SESSION, serve: 'http', variable: CREDENTIALS_URL },
    },
  };
}
