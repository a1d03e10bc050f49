<script>
  import { pb } from '$lib/pb.js';
  import { onMount } from 'svelte';

  let { children } = $props();
  let isSignedIn = $state();
  let email = $state('');
  let password = $state('');

  onMount(() => pb.authStore.onChange(() => (isSignedIn = pb.authStore.isValid), true));

  async function signIn(event) {
    event.preventDefault();
    await pb.collection('users').authWithPassword(email, password);
  }
</script>

{#if isSignedIn}
  {@render children()}
{:else if isSignedIn === false}
  <form onsubmit={signIn}>
    <input aria-label="Email" bind:value={email} />
    <input aria-label="Password" type="password" bind:value={password} />
    <button>Sign in</button>
  </form>
{:else}
  <p>Connecting to {pb.baseURL}</p>
{/if}
