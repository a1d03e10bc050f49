<script>
  let { data } = $props();
</script>

{#each data.items as task (task.id)}
  <h2>{task.title}</h2>
{/each}
