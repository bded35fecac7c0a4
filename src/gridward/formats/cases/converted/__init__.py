"""The further formats that powerio reads, with what it loses put back and the result checked."""
