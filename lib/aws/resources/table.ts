import { DynamodbTable } from '@cdktf/provider-aws/lib/dynamodb-table';
import type { Construct } from 'constructs';
import { terraformText } from '../../core/cdktf/text';
import { throwError } from '../../core/checks/findings';
import { atMostBytes } from '../../core/checks/formats';
import { all, matching, object, oneOf, optional, text } from '../../core/checks/props';
import { EXISTING, type Ownership, protection } from '../../core/constructs/ownership';
import { addResource } from '../../core/constructs/resources';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { takeOver } from '../../core/state/moves';
import { stackOf } from '../../core/synth/ordering';
import { ACTIONS } from '../policy/actions';
import { lastName, orTextToken, regionalArn } from '../policy/arns';
import type { Statement } from '../policy/statements';
import { type EncryptedProps, EncryptedResource, type ExistingEncryptedProps } from './encrypted';
import type { Key } from './key';
import type { ResourceKind } from './resource';

const TYPES = { string: 'S', number: 'N', binary: 'B' };

export interface TableAttribute {
  readonly name: string;
  /** @default 'string' */
  readonly type?: 'string' | 'number' | 'binary';
}

export interface TableProps extends EncryptedProps {
  readonly partitionKey: TableAttribute;
  /** @default none */
  readonly sortKey?: TableAttribute;
}

const attribute = object<TableAttribute>({
  name: orTextToken(all(text, atMostBytes(255))),
  type: optional(oneOf(...Object.keys(TYPES))),
});

const kind: ResourceKind = {
  service: 'dynamodb',
  types: [DynamodbTable.tfResourceType],
  name: matching('a table name: 3 to 255 letters, digits, "_", "-" and "."', /^[\w.-]{3,255}$/),
  arn: regionalArn('dynamodb', /table\/[\w.-]{3,255}/, 'table/carts'),
  resource: (name) => `table/${name}`,
  // DynamoDB looks for a bare name in the caller's account, and takes an ARN wherever it takes a name.
  variable: ['table', (_arn, whole, inOtherAccount) => (inOtherAccount ? whole : lastName(whole))],
  ownShape: { partitionKey: attribute, sortKey: optional(attribute) },
};

/** A DynamoDB table, billed by request. */
export class Table extends EncryptedResource {
  /** A table that someone else creates. */
  static existing(scope: Construct, name: string, props: ExistingEncryptedProps = {}): Table {
    return new Table(scope, name, props as TableProps, EXISTING);
  }

  /** The Terraform resource. Undefined for an existing table. */
  readonly resource?: DynamodbTable;
  private readonly readers = new Set<Grantee>();

  constructor(scope: Construct, id: string, props: TableProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: TableProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: TableProps = {} as TableProps, ownership?: Ownership) {
    super(scope, id, props, kind, ownership);
    if (!ownership) this.resource = this.created(this.create(props));
  }

  /** Get, query and scan, in its indexes too. */
  grantRead(who: Grantee, options: GrantOptions = {}): GrantHandle {
    const { describe, get, query } = ACTIONS.dynamodb;
    const statements = [
      { actions: [...describe, ...get, ...query], resources: [this.arn] },
      { actions: query, resources: [`${this.arn}/index/*`] },
      ...this.keyUse('read'),
    ];
    const handle = this.allow(who, 'read', { statements: () => statements }, options);
    this.readers.add(who);
    return handle;
  }

  /** Put, update and delete items, without read. */
  grantWrite(who: Grantee, options: GrantOptions = {}): GrantHandle {
    return this.allow(who, 'write', { statements: () => this.writing(this.readers.has(who)) }, options);
  }

  grantReadWrite(who: Grantee, options: GrantOptions = {}): GrantHandle {
    this.grantRead(who, options);
    return this.grantWrite(who, options);
  }

  private writing(mayRead: boolean): Statement[] {
    const { describe, batch, change } = ACTIONS.dynamodb;
    // A write can ask for the item in return.
    const conditions = mayRead ? undefined : { StringEqualsIfExists: { 'dynamodb:ReturnValues': 'NONE' } };
    return [
      { actions: [...describe, ...batch], resources: [this.arn] },
      { actions: change, resources: [this.arn], conditions },
      // A table has one data key, which writers decrypt as readers do.
      ...this.keyUse('read'),
    ];
  }

  private create(props: TableProps): DynamodbTable {
    const attributeOf = ({ name, type = 'string' }: TableAttribute) => ({
      name: terraformText(name),
      type: TYPES[type],
    });
    const [hash, range] = [attributeOf(props.partitionKey), props.sortKey && attributeOf(props.sortKey)];
    if (hash.name === range?.name) {
      throwError(
        this,
        'invalid-prop',
        `partitionKey and sortKey are both "${props.partitionKey.name}"`,
        'give two attributes',
      );
    }
    const table = addResource(this, DynamodbTable, this.names, {
      provider: this.account.provider(this),
      name: this.name,
      billingMode: 'PAY_PER_REQUEST',
      hashKey: hash.name,
      rangeKey: range?.name,
      attribute: range ? [hash, range] : [hash],
      serverSideEncryption: this.key && { enabled: true, kmsKeyArn: this.keyArn(this.key) },
      lifecycle: protection(props),
    });
    if (props.takeOver) takeOver(table, this.name);
    return table;
  }

  /** @internal */
  protected override get fixedSettings(): string[] {
    const attributes = this.resource?.attributeInput;
    return [
      ...super.fixedSettings,
      ...(Array.isArray(attributes) ? attributes : []).map(({ name, type }) => `${name}:${type}`),
    ];
  }

  /** DynamoDB reports the key behind an alias, which Terraform would take for a change at every plan. */
  private keyArn(key: Key): string {
    if (key.hasKeyArn) return key.arn;
    if (key.resource && stackOf(key) === stackOf(this)) return key.resource.arn;
    const problem = `a table needs the ARN of its key itself, and only the alias of ${key.node.path} is known in this stack`;
    return throwError(
      this,
      'key-arn-needed',
      problem,
      "declare the key in the table's stack, or give Key.existing its arn",
    );
  }
}
