apiVersion: v1
kind: ServiceAccount
metadata:
  name: invoices
  namespace: billing
  annotations:
    vault.uw.systems/aws-role: arn:aws:iam::123456789012:role/billing-invoices
    vault.uw.systems/default-sts-ttl: 30m
