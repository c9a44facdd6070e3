import { writeFileSync } from 'node:fs';
import { SettingsSchema } from '../apps/sts/src/settings/schema.js';
import { shapeOf } from '../apps/sts/src/settings/shape.js';
import { bundle } from './bundle.js';

await bundle();
writeFileSync(
  'dist/settings.schema.json',
  `${JSON.stringify({ title: 'keycloak-sts settings', ...shapeOf(SettingsSchema) }, null, 2)}\n`,
);
