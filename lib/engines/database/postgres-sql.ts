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
  // An owner could otherwise have a function of its own run as the admin.
  const path = "PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);";
  return `DO $grantline$\nDECLARE\n  ${declarations.join('\n  ')}\nBEGIN\n  ${path}${body}\nEND\n$grantline$;`;
}

/** Releases of Vault differ in where they split a renewal's statements. Without a `;`, none does. */
function unsplittable(statement: string): string {
  const code = statement.replace(/^DO \$grantline\$|\$grantline\$;$/g, '');
  return `DO E'${code.replaceAll('\\', '\\\\').replaceAll("'", "''").replaceAll(';', '\\x3B')}'`;
}

/** Postgres refuses concurrent changes to one role or access list. Any user can take this lock, so the wait ends. */
const TAKE_TURN = `
  SET LOCAL lock_timeout = '5s';
  BEGIN PERFORM pg_advisory_xact_lock(hashtext('grantline')); EXCEPTION WHEN lock_not_available THEN NULL; END;`;

/** Runs the query's `command` for each row. What fails for one object goes to the server's log, and stops nothing. */
function forEach(query: string): string {
  return `
  SET LOCAL lock_timeout = '250ms';
  FOR item IN ${query}
  LOOP
    BEGIN EXECUTE item.command;
    EXCEPTION WHEN OTHERS THEN RAISE WARNING 'grantline: % could not run "%": %', current_user, item.command, SQLERRM
      USING HINT = 'If another role owns the object, name that role as ownerRole, or make the admin a member of it.';
    END;
  END LOOP;
  SET LOCAL lock_timeout = '5s';`;
}

const ROLES_AND_SCHEMAS = `
  FOREACH lasting IN ARRAY created LOOP
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = lasting) THEN
      EXECUTE format('CREATE ROLE %I NOLOGIN', lasting);
    END IF;
  END LOOP;
  IF NOT pg_has_role(owner, 'USAGE') THEN
    EXECUTE format('GRANT %I TO CURRENT_USER', owner);
  END IF;
  IF NOT has_database_privilege(owner, current_database(), 'CREATE') THEN
    EXECUTE format('GRANT CREATE ON DATABASE %I TO %I', current_database(), owner);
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
  END LOOP;`;

/** For what an owner creates from now on. Postgres takes a function's default from PUBLIC only for all schemas at once. */
const DEFAULTS = `
    SELECT format('ALTER DEFAULT PRIVILEGES FOR ROLE %I IN SCHEMA %I GRANT %s TO %I', owner, s, t.what, t.who) AS command
    FROM unnest(spaces) s, (VALUES (reader, 'SELECT ON TABLES'), (writer, 'SELECT, INSERT, UPDATE, DELETE ON TABLES'),
      (reader, 'SELECT ON SEQUENCES'), (writer, 'SELECT, USAGE ON SEQUENCES')) AS t(who, what)
    UNION ALL SELECT format('ALTER DEFAULT PRIVILEGES FOR ROLE %1$I REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;
      ALTER DEFAULT PRIVILEGES FOR ROLE %1$I GRANT EXECUTE ON FUNCTIONS TO %2$I', owner, writer)`;

const TABLES = `
    SELECT format('GRANT %s ON %s TO %I', string_agg(t.what, ', '), c.oid::regclass, t.who) AS command FROM pg_class c
    JOIN pg_namespace n ON n.oid = c.relnamespace AND n.nspname = ANY (spaces)
    JOIN (VALUES (reader, 'SELECT'), (writer, 'SELECT'), (writer, 'INSERT'), (writer, 'UPDATE'), (writer, 'DELETE'), (writer, 'USAGE')) AS t(who, what)
      ON CASE WHEN c.relkind = 'S' THEN CASE WHEN t.what IN ('SELECT', 'USAGE') THEN NOT has_sequence_privilege(t.who, c.oid, t.what) END
              WHEN c.relkind IN ('r', 'p', 'v', 'm', 'f') AND t.what <> 'USAGE' THEN NOT has_table_privilege(t.who, c.oid, t.what) END
    WHERE NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
    GROUP BY c.oid, t.who`;

/** A reader may call a function that runs with the caller's rights, and none that runs with its owner's. */
const FUNCTIONS = `
    SELECT format(CASE WHEN p.prosecdef THEN 'GRANT EXECUTE ON ROUTINE %1$s TO %3$I, %4$I; REVOKE EXECUTE ON ROUTINE %1$s FROM PUBLIC, %2$I'
      ELSE 'GRANT EXECUTE ON ROUTINE %1$s TO %2$I' END, p.oid::regprocedure, reader, writer, owner) AS command
    FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace
    WHERE (pg_get_userbyid(p.proowner) = owner OR n.nspname = ANY (spaces) AND p.prosecdef)
      AND p.prosecdef = has_function_privilege(reader, p.oid, 'EXECUTE')
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_proc'::regclass AND objid = p.oid AND deptype = 'e')`;

const UNLISTED_SCHEMAS = `
    SELECT DISTINCT format('REVOKE ALL ON ALL TABLES IN SCHEMA %1$I FROM %2$I, %3$I; REVOKE ALL ON ALL SEQUENCES IN SCHEMA %1$I FROM %2$I, %3$I;
      REVOKE USAGE ON SCHEMA %1$I FROM %2$I, %3$I;
      ALTER DEFAULT PRIVILEGES FOR ROLE %4$I IN SCHEMA %1$I REVOKE ALL ON TABLES FROM %2$I, %3$I;
      ALTER DEFAULT PRIVILEGES FOR ROLE %4$I IN SCHEMA %1$I REVOKE ALL ON SEQUENCES FROM %2$I, %3$I', n.nspname, reader, writer, owner) AS command
    FROM pg_default_acl d JOIN pg_namespace n ON n.oid = d.defaclnamespace, aclexplode(d.defaclacl) a
    WHERE pg_get_userbyid(d.defaclrole) = owner AND pg_get_userbyid(a.grantee) = reader AND n.nspname <> ALL (spaces)`;

/** A grant that fails may be skipped, but a right that was taken away must go. */
const TAKE_AWAY = `
  FOR item IN ${UNLISTED_SCHEMAS}
  LOOP EXECUTE item.command; END LOOP;`;

/** Brings the group roles up to date. It changes only what is missing, so it is cheap and needs few rights. */
const SET_UP = ROLES_AND_SCHEMAS + forEach([DEFAULTS, TABLES, FUNCTIONS].join('\n    UNION ALL')) + TAKE_AWAY;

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

/** What an owner creates then belongs to the group role, whose default privileges reach every reader. */
const ACT_AS_OWNER = `
  EXECUTE format('ALTER ROLE %I SET role = %L', '{{name}}', owner);`;

const EXTEND_USER = `ALTER ROLE "{{name}}" VALID UNTIL '{{expiration}}'`;

const END_SESSIONS = `PERFORM pg_stat_clear_snapshot();
    PERFORM pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = '{{name}}';`;

/**
 * Committed by itself: until then a pool can reconnect, and a later failure would undo it.
 * A session of the user can hold a lock on its own role, so its sessions end first.
 */
export const LOCK_OUT: readonly string[] = [
  block(
    ['tries int := 0;'],
    `
  SET LOCAL lock_timeout = '1s';
  WHILE EXISTS (SELECT FROM pg_roles WHERE rolname = '{{name}}' AND rolcanlogin) LOOP
    BEGIN EXECUTE format('GRANT %I TO CURRENT_USER', '{{name}}');
    ${END_SESSIONS}
    EXCEPTION WHEN OTHERS THEN NULL; END;
    BEGIN EXECUTE format('ALTER ROLE %I NOLOGIN', '{{name}}');
    EXCEPTION WHEN OTHERS THEN tries := tries + 1; IF tries = 20 THEN RAISE; END IF; END;
  END LOOP;`,
  ),
  'COMMIT',
  block([], `\n  BEGIN ${END_SESSIONS}\n  EXCEPTION WHEN insufficient_privilege THEN NULL; END;`),
  'BEGIN',
];

/** A session that was logging in when the login was shut shows only a moment later, so they are ended once more. */
const DROP_USER = `
  IF EXISTS (SELECT FROM pg_roles WHERE rolname = '{{name}}') THEN
    EXECUTE format('GRANT %I TO CURRENT_USER', '{{name}}');
    EXECUTE format('REASSIGN OWNED BY %1$I TO %2$I; DROP OWNED BY %1$I', '{{name}}', member_of);
    ${END_SESSIONS}
    EXECUTE format('DROP ROLE %I', '{{name}}');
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
  const isOwner = level === 'owner';
  const functions = TAKE_TURN + forEach(FUNCTIONS);
  return {
    creation: [block(declarations, TAKE_TURN + SET_UP + CREATE_USER + (isOwner ? ACT_AS_OWNER : ''))],
    // Readers get new functions when the migration that made them ends, and at each renewal.
    revocation: [block([memberOf], TAKE_TURN + DROP_USER), ...(isOwner ? [block(declarations, functions)] : [])],
    renewal: level === 'read' ? [EXTEND_USER, unsplittable(block(declarations, functions))] : undefined,
  };
}
