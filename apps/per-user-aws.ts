import { App, TerraformStack } from 'cdktf';
import { Cluster, Directory, Group, Namespace, Person, Platform, Project, SecretInput, Workload } from 'grantline';
import { AwsAccount, Bucket } from 'grantline/aws';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});
const science = new Namespace(cluster, 'science');

// Federation tokens, which people get within a project, need Vault to be an IAM user.
const aws = new AwsAccount(platform, 'aws', {
  accountId: '123456789012',
  region: 'eu-west-1',
  vaultIdentity: { mode: 'user' },
});
const data = new Bucket(aws, 'acme-research');

const staff = new Directory(platform, 'staff', {
  oidc: {
    issuer: 'https://login.example.com',
    clientId: 'vault',
    clientSecret: SecretInput.variable('oidc_client_secret'),
    groupsClaim: 'groups',
    scopes: ['groups'],
  },
  ldap: {
    url: 'ldaps://ldap.example.com',
    bind: { dn: 'cn=vault,dc=example,dc=com', password: SecretInput.variable('ldap_password') },
    userDn: 'ou=people,dc=example,dc=com',
    groupDn: 'ou=groups,dc=example,dc=com',
  },
});
const one = new Person(staff, 'user-1');
const two = new Person(staff, 'user-2');
const three = new Person(staff, 'user-3');
data.grantHomes(staff);

const first = new Project(staff, 'user-1-quick-start');
const second = new Project(staff, 'user-2-quick-start');
const third = new Project(staff, 'user-3-quick-start');

// Who reads whose home. Each line is one set of credentials.
for (const [reader, owners] of [
  [new Group(staff, 'GRP-1', { members: [one, two] }), [one, two]],
  [new Group(staff, 'GRP-2', { members: [two] }), [two]],
  [new Group(staff, 'GRP-3', { members: [three] }), [three]],
  [first.member(one), [one, two]],
  [first.member(two), [two]],
  [first.member(three), [three]],
  [second.member(two), [two]],
  [second.member(three), [three]],
  [third.member(one), [one]],
  [third.member(three), [three]],
] as const) {
  for (const owner of owners) data.grantRead(reader, { prefix: `${owner.home}/` });
}

// The notebook acts for one person in one project. The portal serves everyone, each with their own token.
const notebook = new Workload(science, 'notebook', { image: 'example/notebook:3.1.0' });
const portal = new Workload(science, 'portal', { image: 'example/portal:1.2.0', port: 8080, expose: 'cluster' });
third.member(one).grantActFor(notebook);
staff.grantExchange(portal, { audience: 'portal', aws });

app.synth();
