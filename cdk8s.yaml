language: typescript
app: npx tsx apps/main.ts
output: cdk8s.out
