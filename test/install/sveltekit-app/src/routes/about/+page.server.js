export const prerender = true;

export const load = () => ({ heading: 'Written at build time' });
