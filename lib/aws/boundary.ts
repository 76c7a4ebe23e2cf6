import { distinct } from '../core/collections';
import { policyDocument } from './statements';

/** Every way by which a principal could give itself or someone else more than it has. */
const ESCALATION = [
  'iam:*',
  'organizations:*',
  'sts:AssumeRole',
  's3:PutBucketPolicy',
  's3:DeleteBucketPolicy',
  's3:PutBucketAcl',
  's3:PutObjectAcl',
  's3:PutObjectVersionAcl',
  's3:PutBucketPublicAccessBlock',
];

/** Allows the services in use. Its size does not grow with the grants. */
export function boundaryDocument(actions: readonly string[]): object {
  const services = distinct(actions.map((action) => `${action.split(':')[0]}:*`));
  return policyDocument([
    { Effect: 'Allow', Action: services, Resource: '*' },
    { Effect: 'Deny', Action: ESCALATION, Resource: '*' },
  ]);
}
