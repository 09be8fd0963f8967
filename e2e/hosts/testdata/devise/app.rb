# A Rails application with Devise, which signs in with Devise's own pages.
#
# Usage: ruby app.rb HOST:PORT, in an empty folder, with DATABASE_URL and PEPPER set.
require "logger"
require "rails"
require "active_record/railtie"
require "action_controller/railtie"
require "action_mailer/railtie"
require "devise"
require "webrick"

class TestApplication < Rails::Application
  config.load_defaults 6.1
  config.root = Dir.pwd
  config.eager_load = false
  config.cache_classes = true
  config.secret_key_base = "a secret of some length, for tests only"
  config.hosts << "127.0.0.1"
  config.logger = Logger.new($stderr)
  config.log_level = :warn
  config.action_mailer.delivery_method = :test
  config.action_mailer.default_url_options = { host: "127.0.0.1" }
  config.paths["config/routes.rb"] = File.join(__dir__, "routes.rb")
  config.session_store :cookie_store, key: "session"
end

Devise.setup do |config|
  require "devise/orm/active_record"
  config.mailer_sender = "no-reply@example.com"
  config.pepper = ENV.fetch("PEPPER")
  config.stretches = 4
  config.maximum_attempts = 10
end

class User < ActiveRecord::Base
  devise :database_authenticatable, :recoverable, :rememberable, :confirmable, :lockable
end

Rails.application.initialize!

# Devise's generator holds the columns of its migration. Those of the optional
# modules are commented out there, so this brings them in.
require "rails/generators"
require "generators/active_record/devise_generator"
columns = ActiveRecord::Generators::DeviseGenerator.new(["User"]).migration_data.gsub("# t.", "t.")
ActiveRecord::Schema.define do
  create_table :users do |t|
    binding.eval(columns)
    t.timestamps
  end
end

class ApplicationController < ActionController::Base
end

class HomeController < ApplicationController
  before_action :authenticate_user!

  def show
    render plain: "signed in"
  end
end

# What an operator would do in the Rails console.
class TestController < ActionController::API
  def add_user
    user = User.new(email: params[:email], password: params[:password])
    user.skip_confirmation! if params[:state] == "confirmed"
    user.save!
    head :ok
  end

  def lock
    User.find_by!(email: params[:email]).lock_access!(send_instructions: params[:unlock_mail] == "sent")
    head :ok
  end
end

host, port = ARGV.fetch(0).split(":")
Rack::Handler::WEBrick.run(Rails.application, Host: host, Port: port)
