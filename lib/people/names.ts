import { all, type Check, known, satisfying, text } from '../core/checks/props';

const LONGEST_NAME = 256;

/** A name as a directory spells it. Terraform would compose its letters, and Vault's provider would trim it. */
export const directoryName: Check = all(
  text,
  known,
  satisfying(
    `a name of at most ${LONGEST_NAME} characters in Unicode's composed form, without control characters or space at either end`,
    (value) => {
      const name = value as string;
      return name.length <= LONGEST_NAME && name === name.trim().normalize('NFC') && !/\p{Control}/u.test(name);
    },
  ),
);

/** The same for two names that Vault or an LDAP server takes for one: case, width, invisible letters, runs of spaces. */
export function folded(name: string): string {
  const visible = name.normalize('NFKC').replace(/\p{Default_Ignorable_Code_Point}/gu, '');
  // Go lowers "İ" to a plain "i". JavaScript would keep its dot as a mark.
  return visible.replaceAll('İ', 'i').toLowerCase().toUpperCase().replace(/\s+/g, ' ').trim();
}

/**
 * A name as one folder that belongs to no other name. What a policy of IAM or Vault would read as a pattern or
 * cannot hold becomes `=` and the hexadecimal of its bytes.
 */
export function homeOf(name: string): string {
  return name.replace(/^\.|[^\w.@-]/gu, (letter) =>
    Buffer.from(letter).toString('hex').toUpperCase().replace(/../g, '=$&'),
  );
}
