// How a MySQL user ends. Vault splits statements at each ";", so there is no stored program, no loop and no IF.

export const USER = "'{{name}}'@'%'";

/** How many sessions one attempt ends. With more, it fails and Vault tries again. */
const SESSIONS = 32;

const run = (variable: string): string => `PREPARE grantline FROM ${variable}; EXECUTE grantline`;

/** An admin that saw a session and could not end it would fail each revocation. */
const MAY_KILL = `SET @may_kill = EXISTS (SELECT 1 FROM information_schema.USER_PRIVILEGES
  WHERE REPLACE(GRANTEE, '''', '') = CURRENT_USER() AND PRIVILEGE_TYPE IN ('CONNECTION_ADMIN', 'CONNECTION ADMIN', 'SUPER')), @session = 0`;

/** Sets `@next` to the statement that ends one more session. One that was ended may still be listed. */
const PICK = `PREPARE pick FROM 'SET @next = IFNULL(CONCAT(''KILL '', @session := (SELECT MIN(ID)
  FROM information_schema.PROCESSLIST WHERE @may_kill AND USER = ''{{name}}'' AND ID > @session)), ''DO 0'')'`;

/** Shuts the login, and ends its sessions if the admin may. */
export const LOCK_OUT: readonly string[] = [
  `ALTER USER IF EXISTS ${USER} ACCOUNT LOCK`,
  MAY_KILL,
  PICK,
  Array<string>(SESSIONS)
    .fill(`EXECUTE pick; ${run('@next')}`)
    .join('; '),
  `EXECUTE pick; SET @next = IF(@session IS NULL, 'DO 0', 'KILL the_user_has_more_sessions'); ${run('@next')}`,
];

export const DROP_USER: readonly string[] = [`DROP USER IF EXISTS ${USER}`];

const DEFINES = ['VIEWS', 'ROUTINES', 'TRIGGERS', 'EVENTS']
  .map((table) => `EXISTS (SELECT 1 FROM information_schema.${table} WHERE DEFINER = '{{name}}@%')`)
  .join('\n  OR ');

/** A view, routine, trigger or event runs as the user that defined it, and breaks without. That user stays, locked. */
export const DROP_OWNER: readonly string[] = [
  `SET @next = IF(${DEFINES},\n  'DO 0', 'DROP USER IF EXISTS ''{{name}}''@''%''')`,
  run('@next'),
];
