"""Results as JSON documents. Their keys are a contract: add to them, never rename."""
