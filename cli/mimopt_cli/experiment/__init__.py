"""From a config to stored results: schema, sweep, seeding, execution and cluster submission."""
