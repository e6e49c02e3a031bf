"""Tags that measure time differences of arrival (TDoA) to nodes whose positions are known."""
