// Loads an SDF world with the SDFormat library. Prints its errors, or each model's name and place.
#include <iostream>

#include <sdf/Model.hh>
#include <sdf/Root.hh>
#include <sdf/World.hh>

int main(int, char **argv) {
  sdf::Root root;
  const sdf::Errors errors = root.Load(argv[1]);
  for (const auto &error : errors) {
    std::cerr << error.Message() << "\n";
  }
  if (!errors.empty()) {
    return 1;
  }
  const sdf::World *world = root.WorldByIndex(0);
  std::cout.precision(12);
  for (uint64_t k = 0; k < world->ModelCount(); ++k) {
    const sdf::Model *model = world->ModelByIndex(k);
    std::cout << model->Name() << " " << model->RawPose().Pos() << "\n";
  }
}
