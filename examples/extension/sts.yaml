usersFile: users.yaml
claims:
  - { name: site, uri: https://example.org/claims/site, source: site }
  - { name: purpose, uri: https://example.org/claims/purpose, source: purpose }
relyingParties:
  - { audience: https://payroll.example.org/service, claims: [name, site, purpose] }
  - { audience: urn:doors, claimRules: doors.rules }
