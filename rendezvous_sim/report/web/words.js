// Numbers and lists as people write them.

const PLAIN = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const TENTHS = new Intl.NumberFormat("en", { minimumFractionDigits: 1, maximumFractionDigits: 1 });

export const plain = (number) => PLAIN.format(number);
export const seconds = (time) => `${TENTHS.format(time)} s`;
export const count = (number, noun) => `${plain(number)} ${noun}${number === 1 ? "" : "s"}`;
export const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
