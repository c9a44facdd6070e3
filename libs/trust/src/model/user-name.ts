export function asciiLowerCase(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** For comparing names that nobody typed. It never takes one letter for another, such as the Kelvin sign for a k. */
export function foldCase(name: string): string {
  return name.replace(/[A-Z]+|\P{ASCII}/gu, (letters) => {
    const lower = letters.toLowerCase();
    return lower.toUpperCase() === letters ? lower : letters;
  });
}

/** Only for a name that a person typed. */
export function normalizeUserName(typed: string): string {
  return typed.trim().normalize('NFC').toLowerCase();
}
