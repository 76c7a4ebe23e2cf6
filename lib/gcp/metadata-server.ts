// Google's client libraries take an access token only from a metadata server, so a pod gets a small one of its own.

export const METADATA_PORT = 8198;

/** The checks on all three leave no character that is special in a shell's single quotes or in JSON. */
export interface MetadataFacts {
  readonly projectId: string;
  readonly email: string;
  readonly scopes: readonly string[];
}

/** Covers the clocks of Vault and the pod being apart, in seconds. */
const MARGIN = 30;

/** A file would not do: the reply needs a header, and `expires_in` counts from the request. */
function handler({ projectId, email, scopes }: MetadataFacts): string {
  return String.raw`#!/bin/sh
reply() {
  printf 'Status: %s\r\nMetadata-Flavor: Google\r\nContent-Type: application/%s\r\n\r\n%s' "$1" "$2" "$3"
  exit
}
[ "$HTTP_METADATA_FLAVOR" = Google ] || reply '403 Forbidden' text 'The header Metadata-Flavor is missing'
case $(echo "$REQUEST_URI" | cut -d '?' -f 1) in
  */token/)
    read -r _ _ expires_at _ _ token _ < "$TOKEN_FILE"
    left=$((expires_at - $(date +%s) - ${MARGIN}))
    [ "$left" -gt 0 ] || reply '503 Service Unavailable' text 'The token has expired'
    reply '200 OK' json "{\"access_token\":$token,\"expires_in\":$left,\"token_type\":\"Bearer\"}" ;;
  */email/) reply '200 OK' text '${email}' ;;
  */project-id/) reply '200 OK' text '${projectId}' ;;
  */service-accounts/*/) reply '200 OK' json '${JSON.stringify({ aliases: ['default'], email, scopes })}' ;;
  *) reply '200 OK' text '' ;;
esac`;
}

/** JSON, with spaces that let the handler split it into words. Its dot is Vault's reply. */
export const TOKEN_TEMPLATE =
  '{ "expiresAt": {{ .Data.expires_at_seconds | toJSON }} , "accessToken": {{ .Data.token | toJSON }} }\n';

/**
 * A script for busybox, whose arguments are the rendered file, the address and an empty folder.
 * Its httpd runs index.cgi for a folder, and redirects there from the folder's name; any other path gets 404.
 * The shell stays, because httpd as a container's first process would ignore SIGTERM and delay the pod's end.
 */
export function metadataServer(facts: MetadataFacts): string {
  return `set -e
cd "$3"
mkdir -p cgi-bin computeMetadata/v1/project/project-id
for account in default '${facts.email}'; do
  for leaf in email token; do mkdir -p "computeMetadata/v1/instance/service-accounts/$account/$leaf"; done
done
cat > cgi-bin/index.cgi <<'HANDLER'
${handler(facts)}
HANDLER
chmod +x cgi-bin/index.cgi
TOKEN_FILE=$1 httpd -f -p "$2" &
trap 'kill $!; exit 0' TERM
wait $!
`;
}
