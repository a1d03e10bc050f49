import { pb } from '$lib/pb.js';

// The session is in the browser.
export const ssr = false;

export const load = ({ fetch }) => pb.collection('tasks').getList(1, 20, { filter: 'done = true', fetch });
