<script>
  let { pb } = $props();
  let filter = $state('');
  const posts = $derived(pb.collection('posts').watchRecords({ filter, sort: 'title' }));
  const status = $derived(pb.sync.status);
</script>

<input bind:value={filter} />
<ul>
  {#each $posts ?? [] as post (post.id)}
    <li>{post.title}</li>
  {/each}
</ul>
<p id="pending">{$status?.pendingCount}</p>
