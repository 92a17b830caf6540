"""Makes a vehicle file from a Gazebo model, PX4's parameters, or both. It only ever reads them."""
