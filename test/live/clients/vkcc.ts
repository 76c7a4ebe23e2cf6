// Stands in for the AWS sidecar of vault-kube-cloud-credentials: its flags, its fixed mounts, and its calls to Vault.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';

const flags = Object.fromEntries(process.argv.slice(3).map((flag) => flag.slice(1).split('=')));

async function vault(path: string, token: string, body?: object): Promise<any> {
  const options = { method: body ? 'PUT' : 'GET', headers: { 'x-vault-token': token }, body: JSON.stringify(body) };
  const reply = await fetch(`${process.env.VAULT_ADDR}/v1/${path}`, options);
  if (!reply.ok) throw new Error(`${path}: ${await reply.text()}`);
  return reply.json();
}

async function main(): Promise<void> {
  const [role, jwt] = [flags['vault-role'], readFileSync(flags['kube-token-path'], 'utf8')];
  const token = (await vault('auth/kubernetes/login', '', { role, jwt })).auth.client_token;
  await vault('auth/token/renew-self', token, {});
  const [host, port] = flags['listen-address'].split(':');
  createServer(async ({ url }, reply) => {
    if (url !== '/credentials') return void reply.writeHead(404).end();
    const { data, lease_id } = await vault(`aws/sts/${role}`, token);
    const Expiration = (await vault('sys/leases/lookup', token, { lease_id })).data.expire_time;
    reply.end(
      JSON.stringify({
        AccessKeyId: data.access_key,
        SecretAccessKey: data.secret_key,
        Token: data.security_token,
        Expiration,
      }),
    );
  }).listen(Number(port), host);
}

void main();
