import type { DatabaseLevel, Statements } from '../../extend';

/** Roles that outlive every user. Users hold nothing but membership in one of them, so they can always be dropped. */
export interface GroupRoles {
  readonly read: string;
  readonly 'read-write': string;
  readonly owner: string;
}

export interface PostgresLayout {
  readonly roles: GroupRoles;
  readonly schemas: readonly string[];
  /** An owner role that exists already is never created. */
  readonly ownerExists: boolean;
}

/** A string literal that holds nothing which Postgres, a dollar quote or Vault's `{{placeholders}}` could act on. */
export function sqlLiteral(value: string): string {
  const escape = (letter: string): string => `\\U${letter.codePointAt(0)!.toString(16).padStart(8, '0')}`;
  const escaped = value.replace(/[^\w .-]/gu, escape);
  return escaped === value ? `'${value}'` : `E'${escaped}'`;
}

/** Vault splits statements at each `;`, except in one that holds the word END. */
function block(declarations: readonly string[], body: string): string {
  // Postgres refuses concurrent changes to one role or access list, so those of one database take turns.
  const lock = "PERFORM pg_advisory_xact_lock(hashtext('grantline'));";
  return `DO $grantline$\nDECLARE\n  ${declarations.join('\n  ')}\nBEGIN\n  ${lock}${body}\nEND\n$grantline$;`;
}

/** Brings the lasting roles up to date. It changes only what is missing, so it is cheap and needs few rights. */
const SET_UP = `
  FOREACH lasting IN ARRAY created LOOP
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = lasting) THEN
      EXECUTE format('CREATE ROLE %I NOLOGIN', lasting);
    END IF;
  END LOOP;
  IF NOT pg_has_role(owner, 'USAGE') THEN
    EXECUTE format('GRANT %I TO CURRENT_USER', owner);
  END IF;
  FOREACH space IN ARRAY spaces LOOP
    IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = space) THEN
      EXECUTE format('CREATE SCHEMA %I AUTHORIZATION %I', space, owner);
    END IF;
    FOR item IN SELECT * FROM (VALUES (reader, 'USAGE'), (writer, 'USAGE'), (owner, 'USAGE'), (owner, 'CREATE')) AS t(who, what) LOOP
      CONTINUE WHEN has_schema_privilege(item.who, space, item.what);
      EXECUTE format('GRANT %s ON SCHEMA %I TO %I', item.what, space, item.who);
      IF NOT has_schema_privilege(item.who, space, item.what) THEN
        RAISE 'grantline: % cannot grant % on schema %: make it a member of the owner of that schema', current_user, item.what, space;
      END IF;
    END LOOP;
    EXECUTE format('ALTER DEFAULT PRIVILEGES FOR ROLE %I IN SCHEMA %I GRANT SELECT ON TABLES TO %I', owner, space, reader);
    EXECUTE format('ALTER DEFAULT PRIVILEGES FOR ROLE %I IN SCHEMA %I GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO %I', owner, space, writer);
    EXECUTE format('ALTER DEFAULT PRIVILEGES FOR ROLE %I IN SCHEMA %I GRANT USAGE ON SEQUENCES TO %I', owner, space, writer);
  END LOOP;
  FOR item IN
    SELECT c.oid::regclass AS relation, c.relowner, t.* FROM pg_class c
    JOIN pg_namespace n ON n.oid = c.relnamespace AND n.nspname = ANY (spaces)
    JOIN (VALUES (reader, 'SELECT'), (writer, 'SELECT'), (writer, 'INSERT'), (writer, 'UPDATE'), (writer, 'DELETE'), (writer, 'USAGE')) AS t(who, what)
      ON CASE WHEN c.relkind = 'S' THEN CASE WHEN t.what = 'USAGE' THEN NOT has_sequence_privilege(t.who, c.oid, t.what) END
              WHEN c.relkind IN ('r', 'p', 'v', 'm', 'f') AND t.what <> 'USAGE' THEN NOT has_table_privilege(t.who, c.oid, t.what) END
    WHERE NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
  LOOP
    IF NOT pg_has_role(item.relowner, 'USAGE') THEN
      RAISE 'grantline: % belongs to %: name that role as ownerRole, or make % a member of it', item.relation, item.relowner::regrole, current_user;
    END IF;
    EXECUTE format('GRANT %s ON %s TO %I', item.what, item.relation, item.who);
  END LOOP;
  FOR space IN
    SELECT n.nspname FROM pg_default_acl d JOIN pg_namespace n ON n.oid = d.defaclnamespace, aclexplode(d.defaclacl) a
    WHERE pg_get_userbyid(d.defaclrole) = owner AND pg_get_userbyid(a.grantee) = reader AND n.nspname <> ALL (spaces)
  LOOP
    EXECUTE format('REVOKE ALL ON ALL TABLES IN SCHEMA %1$I FROM %2$I, %3$I; REVOKE ALL ON ALL SEQUENCES IN SCHEMA %1$I FROM %3$I', space, reader, writer);
    EXECUTE format('ALTER DEFAULT PRIVILEGES FOR ROLE %I IN SCHEMA %I REVOKE ALL ON TABLES FROM %I, %I', owner, space, reader, writer);
    EXECUTE format('ALTER DEFAULT PRIVILEGES FOR ROLE %I IN SCHEMA %I REVOKE ALL ON SEQUENCES FROM %I', owner, space, writer);
  END LOOP;`;

const CREATE_USER = `
  IF current_setting('server_version_num')::int >= 160000 AND NOT pg_has_role(member_of, 'MEMBER WITH ADMIN OPTION') THEN
    RAISE 'grantline: % cannot hand out the role %: run GRANT % TO % WITH ADMIN OPTION', current_user, member_of, member_of, current_user;
  END IF;
  IF NOT has_database_privilege(member_of, current_database(), 'CONNECT') THEN
    EXECUTE format('GRANT CONNECT ON DATABASE %I TO %I', current_database(), member_of);
    IF NOT has_database_privilege(member_of, current_database(), 'CONNECT') THEN
      RAISE 'grantline: % cannot grant CONNECT on %: make it a member of the owner of that database', current_user, current_database();
    END IF;
  END IF;
  EXECUTE format('CREATE ROLE %I LOGIN PASSWORD %L VALID UNTIL %L IN ROLE %I', '{{name}}', '{{password}}', '{{expiration}}', member_of);`;

/** What an owner creates then belongs to the lasting role, whose default privileges reach every reader. */
const ACT_AS_OWNER = `
  EXECUTE format('ALTER ROLE %I SET role = %L', '{{name}}', owner);`;

const DROP_USER = `
  IF EXISTS (SELECT FROM pg_roles WHERE rolname = '{{name}}') THEN
    EXECUTE format('GRANT %I TO CURRENT_USER', '{{name}}');
    PERFORM pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = '{{name}}';
    EXECUTE format('REASSIGN OWNED BY %1$I TO %2$I; DROP OWNED BY %1$I; DROP ROLE %1$I', '{{name}}', member_of);
  END IF;`;

export function postgresStatements({ roles, schemas, ownerExists }: PostgresLayout, level: DatabaseLevel): Statements {
  const memberOf = `member_of name := ${sqlLiteral(roles[level])};`;
  const declarations = [
    `reader name := ${sqlLiteral(roles.read)};`,
    `writer name := ${sqlLiteral(roles['read-write'])};`,
    `owner name := ${sqlLiteral(roles.owner)};`,
    memberOf,
    `created name[] := ARRAY[reader, writer${ownerExists ? '' : ', owner'}];`,
    `spaces name[] := ARRAY[${schemas.map(sqlLiteral).join(', ')}];`,
    'lasting name; space name; item record;',
  ];
  return {
    creation: [block(declarations, SET_UP + CREATE_USER + (level === 'owner' ? ACT_AS_OWNER : ''))],
    revocation: [block([memberOf], DROP_USER)],
  };
}
