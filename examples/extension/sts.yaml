usersFile: users.yaml
claims:
  - { name: site, uri: https://example.org/claims/site, source: site }
relyingParties:
  - { audience: https://payroll.example.org/service, claims: [name, site] }
  - { audience: urn:doors, claimRules: doors.rules }
