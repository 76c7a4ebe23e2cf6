import { TerraformStack } from 'cdktf';
import { Platform, VaultHosts, type VaultHostsProps } from 'grantline';
import { synthesize, testApp } from 'grantline/testing';
import { Program } from '../../lib/core/synth/program';
import { ca, rulesOf } from './support';

function declare(props: Partial<VaultHostsProps> = {}) {
  const app = testApp();
  const stack = new TerraformStack(app, 'vault');
  const hosts = ['a.example.com', 'b.example.com', '2001:db8::1'];
  const server = new VaultHosts(stack, 'vault', { hosts, tls: { mode: 'files', ca }, ...props });
  synthesize(app);
  return { server, files: Object.fromEntries(Program.of(app).files) };
}

test('each host gets a file that names itself and joins the others', () => {
  const { files } = declare();
  expect(files['servers/vault/a.example.com/ca.crt']).toBe(ca);
  expect(files['servers/vault/a.example.com/server.hcl']).toBe(`ui = false
api_addr = "https://a.example.com:8200"
cluster_addr = "https://a.example.com:8201"
disable_mlock = true

listener "tcp" {
  address = "[::]:8200"
  tls_cert_file = "/etc/vault.d/tls.crt"
  tls_key_file = "/etc/vault.d/tls.key"
}

storage "raft" {
  path = "/opt/vault/data"
  node_id = "a.example.com"
  retry_join {
    leader_api_addr = "https://[2001:db8::1]:8200"
    leader_ca_cert_file = "/etc/vault.d/ca.crt"
  }
  retry_join {
    leader_api_addr = "https://b.example.com:8200"
    leader_ca_cert_file = "/etc/vault.d/ca.crt"
  }
}
`);
  expect(files['servers/vault/2001-db8--1/server.hcl']).toContain('api_addr = "https://[2001:db8::1]:8200"');
});

test('a platform learns its address, CA and kind', () => {
  const { server } = declare({ server: 'openbao', address: 'https://vault.example.com' });
  const { vault } = new Platform(new TerraformStack(testApp(), 'prod'), 'prod', { vault: server });
  expect(vault).toMatchObject({ address: 'https://vault.example.com', server: 'openbao', ca });
});

test.each<[Partial<VaultHostsProps>, string]>([
  [{ hosts: ['a', 'b'] }, 'even-node-count'],
  [{ hosts: ['a', 'b', 'A'] }, 'invalid-prop'],
  [{ hosts: ['https://a'] }, 'invalid-prop'],
  [{ tls: { mode: 'none' } }, 'server-without-tls'],
  [{ dataPath: 'data' }, 'invalid-prop'],
  [{ server: 'openbao', version: '2.3' }, 'server-too-old'],
])('refuses %j', (props, rule) => {
  expect(rulesOf(() => declare(props))).toEqual([rule]);
});
