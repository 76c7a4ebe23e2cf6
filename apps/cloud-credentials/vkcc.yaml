# Which namespaces may have which identities, in the format of vault-kube-cloud-credentials.
aws:
  defaultTTL: 1h
  rules:
    - namespacePatterns: [shop]
      roleNamePatterns: ['prod_eu-1_shop_*']
    - namespacePatterns: ['billing*']
      roleNamePatterns: ['billing-*']
      accountIDs: ['123456789012']
gcp:
  rules:
    - namespacePatterns: [shop]
      serviceAccountEmailPatterns: ['shop-*@acme-prod.iam.gserviceaccount.com']
