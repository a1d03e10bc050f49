export const account = { email: 'demo@example.com', password: 'demo-password' };
