import { Cassandra, FerretDb, MongoDb, MySql, Postgres, type VaultProps } from 'grantline';
import { admin, findingsOf, fixture } from '../../support/fixture';
import { ca, connectionOf, only, openFindings, type Output, rulesOf } from '../support';

/** Declares the database `orders`, of a class and with the props that it cannot do without. */
function declaring<Props, Made>(Type: new (scope: any, id: string, props: Props) => Made, needed: Partial<Props>) {
  return (props: Partial<Props> = {}, vault?: Partial<VaultProps>) => {
    const { platform, workload, synth } = fixture({ vault });
    const orders = new Type(platform, 'orders', { host: 'db.example.com', admin, ...needed, ...props } as Props);
    return { orders, api: workload('api'), synth };
  };
}

const roleOf = (output: Output) => only(output, 'vault_database_secret_backend_role');
const templateOf = (output: Output): string => output.agentConfig('api').template[0].contents;

describe('Postgres', () => {
  const setUp = declaring(Postgres, { database: 'orders' });

  test('the URL verifies the server and holds placeholders for the admin', () => {
    const output = setUp({ host: '::1', database: 'a b/c' }).synth();
    expect(connectionOf(output, 'postgresql')).toMatchObject({
      connection_url: 'postgresql://{{username}}:{{password}}@[::1]:5432/a%20b%2Fc?sslmode=verify-full',
      disable_escaping: false,
    });
    expect(openFindings(output)).toEqual([]);
  });

  test('a CA reaches Vault and the application', () => {
    const { orders, api, synth } = setUp({ tls: { ca } });
    orders.grantRead(api);
    const output = synth();
    expect(connectionOf(output, 'postgresql').tls_ca).toBe(ca);
    expect(templateOf(output)).toContain(ca.split('\n')[1]);
  });

  test("OpenBao takes a CA only from its own host's files", () => {
    expect(rulesOf(() => setUp({ tls: { ca } }, { server: 'openbao' }))).toEqual(['server-lacks-option']);
    const output = setUp({ tls: { ca, caFileOnVault: '/tls/ca.crt' } }, { server: 'openbao' }).synth();
    expect(connectionOf(output, 'postgresql').connection_url).toMatch(/&sslrootcert=%2Ftls%2Fca.crt$/);
  });

  test.each(['require', 'disable'] as const)('the mode %s is a warning', (mode) => {
    expect(openFindings(setUp({ tls: { mode } }).synth())).toEqual(['database-tls-unverified']);
  });

  test("an owner cannot act as Vault's admin", () => {
    const { orders, api } = setUp({ ownerRole: admin.username });
    expect(rulesOf(() => orders.grantOwner(api))).toEqual(['owner-is-admin']);
  });

  test('a name that Postgres would cut short is refused', () => {
    expect(() => setUp({ schemas: ['é'.repeat(32)] })).toThrow('at most 63 bytes');
  });
});

describe('MySql', () => {
  const setUp = declaring(MySql, { database: 'orders' });

  test('user names fit 32 characters with their random part whole', () => {
    const { username_template: template } = connectionOf(setUp().synth(), 'mysql');
    const [, role, random] = /^\{\{ printf "v_%s_%s" \(.RoleName \| truncate (\d+)\) \(random (\d+) /.exec(template)!;
    expect('v__'.length + Number(role) + Number(random)).toBe(32);
    expect(Number(random)).toBeGreaterThanOrEqual(12);
  });

  test('an underscore in the database is no wildcard, and users must use TLS', () => {
    const { orders, api, synth } = setUp({ database: 'shop_eu' });
    orders.grantRead(api);
    expect(roleOf(synth()).creation_statements).toEqual([
      "CREATE USER '{{name}}'@'%' IDENTIFIED BY '{{password}}' REQUIRE SSL",
      "GRANT SELECT, SHOW VIEW ON `shop\\_eu`.* TO '{{name}}'@'%'",
    ]);
  });

  test.each([
    [undefined, 'true', 'VERIFY_IDENTITY'],
    ['require', 'skip-verify', 'REQUIRED'],
    ['disable', 'false', 'DISABLED'],
  ] as const)('the mode %s reaches Vault as %s and the application as %s', (mode, driver, client) => {
    const { orders, api, synth } = setUp({ tls: { mode } });
    orders.grantRead(api);
    const output = synth();
    expect(connectionOf(output, 'mysql').connection_url).toBe(
      `{{username}}:{{password}}@tcp(db.example.com:3306)/?tls=${driver}`,
    );
    expect(templateOf(output)).toContain(client);
    expect(roleOf(output).creation_statements[0].includes('REQUIRE SSL')).toBe(mode !== 'disable');
  });

  test.each([
    ['require', 'sslMode=REQUIRED"'],
    ['disable', 'sslMode=DISABLED&allowPublicKeyRetrieval=true"'],
  ] as const)('with the mode %s, the JDBC URL ends in %s', (mode, end) => {
    const { orders, api, synth } = setUp({ tls: { mode } });
    orders.grantRead(api, { format: 'spring' });
    expect(templateOf(synth())).toContain(end);
  });

  test('an admin whose name would need escaping is refused by name', () => {
    expect(() => setUp({ admin: { ...admin, username: 'vault#1' } })).toThrow('admin.username is "vault#1"');
  });

  test.each(['a;b', 'a`b', 'a%', '{{name}}', '*', ''])('the database %j is refused', (database) => {
    expect(rulesOf(() => setUp({ database }))).toEqual(['invalid-prop']);
  });

  test('with a CA the URL says nothing of TLS, which would make the plugin ignore it', () => {
    const connection = connectionOf(setUp({ tls: { ca } }).synth(), 'mysql');
    expect(connection).toMatchObject({ connection_url: expect.stringMatching(/\)\/$/), tls_ca: ca });
  });

  test('a CA that would not be used is refused', () => {
    expect(() => setUp({ tls: { mode: 'require', ca } })).toThrow('verifies nothing');
  });
});

describe('MongoDb', () => {
  const setUp = declaring(MongoDb, { database: 'orders' });

  test.each([
    ['grantRead', ['read']],
    ['grantReadWrite', ['readWrite']],
    ['grantOwner', ['readWrite', 'dbAdmin']],
  ] as const)('%s gives %j on the database, and drops the user where it was made', (verb, roles) => {
    const { orders, api, synth } = setUp();
    orders[verb](api);
    const role = roleOf(synth());
    expect(JSON.parse(role.creation_statements[0])).toEqual({
      db: 'admin',
      roles: roles.map((each) => ({ role: each, db: 'orders' })),
    });
    expect(role.revocation_statements).toEqual(['{"db":"admin"}']);
  });

  test('the URL has TLS and the replica set, and the password is escaped for it', () => {
    expect(connectionOf(setUp({ replicaSet: 'rs 0' }).synth(), 'mongodb')).toMatchObject({
      connection_url: 'mongodb://{{username}}:{{password}}@db.example.com:27017/admin?tls=true&replicaSet=rs%200',
      password_wo: expect.stringContaining('urlencode((var.admin_password == "" ? null : var.admin_password))'),
    });
  });

  test('OpenBao needs the plugin declared', () => {
    expect(rulesOf(() => setUp({}, { server: 'openbao' }))).toEqual(['server-lacks-plugin']);
    expect(setUp({}, { server: 'openbao', plugins: ['mongodb'] }).orders.path).toBe('prod/orders');
  });

  test('the database that holds the users cannot be granted', () => {
    expect(() => setUp({ database: 'admin' })).toThrow("MongoDB's own");
  });

  test('a custom role gets its revocation', () => {
    const { orders, api, synth } = setUp();
    orders.customRole('backup', { creation: ['{"roles": [{"role": "backup"}]}'] }).grantUse(api);
    expect(roleOf(synth())).toMatchObject({
      creation_statements: ['{"db":"admin","roles":[{"role":"backup","db":"admin"}]}'],
      revocation_statements: ['{"db":"admin"}'],
    });
  });

  test.each([
    ['one document', ['db.createUser()']],
    ['one document', ['{"roles":[{"role":"read"}]}', '{}']],
    ['an empty list', ['{"roles":[]}']],
    ['log in at "admin"', ['{"db":"orders","roles":[{"role":"read"}]}']],
  ])('a custom statement is refused: %s', (message, creation) => {
    expect(() => setUp().orders.customRole('own', { creation })).toThrow(message);
  });
});

describe('FerretDb', () => {
  const setUp = declaring(FerretDb, { database: 'orders', wholeServer: true });

  test('an owner of one database is an error, not a wider user', () => {
    const { orders, api } = setUp({ wholeServer: undefined });
    expect(() => orders.grantOwner(api)).toThrow(/cannot limit a user to one database.*wholeServer.*cannot-enforce/);
  });

  test('whatever is less than an owner is an error that names the alternative', () => {
    const { orders, api } = setUp();
    const creation = [JSON.stringify({ roles: [{ role: 'readAnyDatabase' }] })];
    for (const grant of [
      () => orders.grantRead(api),
      () => orders.grantReadWrite(api),
      () => orders.customRole('reader', { creation }),
    ]) {
      expect(grant).toThrow(/enforces no roles.*grantOwner\(\).*engine-cannot-enforce/);
    }
  });
});

describe('Cassandra', () => {
  const declare = declaring(Cassandra, { keyspace: 'Orders' });
  const setUp: typeof declare = (props) => {
    const made = declare(props);
    made.orders.acknowledge({ rule: 'secret-in-state', reason: 'It is rotated away.' });
    return made;
  };

  test('the password reaches state only once that is acknowledged', () => {
    expect(findingsOf(declare().synth)).toMatchObject([{ rule: 'secret-in-state', severity: 'risk' }]);
    const output = setUp().synth();
    expect(connectionOf(output, 'cassandra').password).toBe('${var.admin_password}');
    expect(output.terraform.prod!.variable).toMatchObject({ admin_password: { sensitive: true } });
    expect(output.terraform.prod!.variable).not.toHaveProperty('admin_password.ephemeral', true);
  });

  test('TLS always comes with a bundle, without which the plugin connects in the clear', () => {
    const connection = (tls = {}) => connectionOf(setUp({ tls }).synth(), 'cassandra');
    expect(connection()).toMatchObject({ tls: true, insecure_tls: false, pem_json: '{}', protocol_version: 4 });
    expect(JSON.parse(connection({ ca }).pem_json)).toEqual({ ca_chain: [ca] });
    expect(connection({ mode: 'disable' })).not.toHaveProperty('pem_json');
  });

  test('grants are limited to the keyspace as it is spelled', () => {
    const { orders, api, synth } = setUp();
    orders.grantReadWrite(api);
    expect(roleOf(synth()).creation_statements.slice(1)).toEqual([
      `GRANT SELECT ON KEYSPACE "Orders" TO '{{username}}'`,
      `GRANT MODIFY ON KEYSPACE "Orders" TO '{{username}}'`,
    ]);
  });

  test('{{name}}, which its plugin leaves unfilled, is refused', () => {
    const statements = { creation: ["CREATE ROLE '{{name}}' WITH PASSWORD = '{{password}}'"], revocation: ['x'] };
    expect(() => setUp().orders.customRole('own', statements)).toThrow(/holds "\{\{name\}\}".*use \{\{username\}\}/);
  });
});
