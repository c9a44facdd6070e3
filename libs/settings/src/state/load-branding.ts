import { extname } from 'node:path';
import type { Branding } from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import { fromFile } from './files.js';

const MAX_LOGO_BYTES = 200_000;
const TYPES: Readonly<Record<string, string>> = {
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.jpg': 'image/jpeg',
  '.jpeg': 'image/jpeg',
  '.webp': 'image/webp',
};

export async function loadBranding(loaded: LoadedSettings): Promise<Branding> {
  const { branding } = loaded.settings;
  const { logo: file } = branding;
  if (file === undefined) return branding;
  const logo = await fromFile(loaded, ['branding', 'logo'], file, (bytes) => {
    const type = TYPES[extname(file).toLowerCase()];
    if (!type || bytes.length > MAX_LOGO_BYTES)
      throw new Error('it must be an SVG, PNG, JPEG or WebP file of at most 200 kB');
    return `data:${type};base64,${bytes.toString('base64')}`;
  });
  return { ...branding, logo };
}
